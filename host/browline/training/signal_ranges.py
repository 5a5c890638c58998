"""How large the training signals make each node of a program, which sets its scale in fixed point."""

import math
from functools import partial

import numpy as np

from browline.support import progress
from browline_export.model import ops
from browline_export.model.ops import Array
from browline_export.model.program import Program
from browline_export.model.reference import ReferenceEngine

from .examples import Examples

_MOST_GROWTH = 300.0  # of a power; more would cost healthy windows their precision


def measure_peaks(program: Program, examples: Examples) -> Array:
    """As (nodes,): the largest size of any value, on all the examples' recordings."""
    measure = partial(_peaks_of_run, program, examples)
    peaks = np.max(progress.each(measure, range(len(examples.digitised)), "Measuring signal ranges"), axis=0)
    return peaks * _room_for_bad_electrodes(program)


def _peaks_of_run(program: Program, examples: Examples, run: int) -> Array:
    engine = ReferenceEngine(program).feed(examples.digitised[run].counts)
    engine.features(examples.hops[examples.usable(np.flatnonzero(examples.runs == run))])
    return engine.peaks


def _room_for_bad_electrodes(program: Program) -> Array:
    """As (nodes,). Whitening cancels what electrodes share, so a silent one leaves a large signal."""
    room = np.ones(len(program.nodes))
    for node in program.nodes:
        if not isinstance(node.op, ops.Project) or not node.op.most_bad:
            continue
        window = mix = node.sources[0]
        while not isinstance(whitening := program.nodes[mix].op, ops.Affine):
            mix = program.nodes[mix].sources[0]
        usual_powers = (np.linalg.pinv(whitening.weights) ** 2).sum(axis=1)
        growth = np.clip(((whitening.weights**2).sum(axis=0) * usual_powers).max(), 1, _MOST_GROWTH)
        room[window] = growth
        room[mix] = math.sqrt(growth)
    return room
