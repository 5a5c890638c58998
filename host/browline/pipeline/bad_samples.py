"""Samples that are lost, railed, dark or flat, and the channels that have too many."""

from collections.abc import Sequence

from browline.front_ends.devices import FLAT_SECONDS, front_end
from browline_export.model import ops
from browline_export.model.ops import Array, Context
from browline_export.model.program import Graph, Stream

SAMPLE_FAULTS = ("lost", "railed", "flat")  # the columns that `faults_of` gives
MOST_FAULTY_SHARE = 0.05  # of a window's samples
_DEAD_SHARE = 0.25  # of all a channel's samples


def faults_of(stream: Stream) -> ops.Faults:
    """The operation that marks the stream's bad samples."""
    return ops.Faults(*front_end(stream.front_end).valid, flat=round(FLAT_SECONDS[stream.kind] * stream.rate))


def add_fault_counts(graph: Graph, stream: Stream, samples: int) -> int:
    """The node that counts each fault in each hop of the node `samples`."""
    return graph.add(ops.HopSums(), graph.add(faults_of(stream), samples))


def dead_sites(runs: Sequence[Array], stream: Stream) -> list[str]:
    """The electrodes or pairs that are faulty for much of the time. Each run is (samples, channels)."""
    faults = faults_of(stream)
    most_faulty = _DEAD_SHARE * sum(len(counts) for counts in runs)
    dead = []
    for channel, name in enumerate(stream.channels):
        if sum(faults.apply(counts[:, [channel]], Context()).sum() for counts in runs) > most_faulty:
            dead.append(stream.optics.pairs[channel // 2] if stream.optics else name)
    return list(dict.fromkeys(dead))
