"""Six statistics of a time series.

They are its mean and variance; the mean size of its change over one sample, and over two; and those two
divided by its standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from browline.pipeline.cleaning import CleanSignal
from browline_export.model import ops

from .family import Band, Blocks, FeatureFamily, at_each
from .filtering import EEG_EDGES_HZ, at_pairs, eeg_band, haemoglobin
from .graph_builder import GraphBuilder
from .haemoglobin import LEAST_VARIANCE, ByPair, Filtered, baseline_window

_LEAST_EEG_VARIANCE = 1e-2  # uV squared
_DIFFERENCES = {"first": [1.0, -1, 0, 1, 0, 0], "second": [1.0, 0, -1, 1, 0, 0]}  # as filter sections


def _statistics(builder: GraphBuilder, clean: CleanSignal, signal: int, ridge: float) -> dict[str, int]:
    width = len(clean.stream.channels)
    nodes = {
        "mean": builder.kept_means(clean, ops.HopSums(), signal, width),
        "variance": builder.variances(clean, signal, width),
    }
    for name, section in _DIFFERENCES.items():
        change = builder.graph.add(ops.Biquads(np.array([section])), signal)
        magnitude = builder.pairwise("magnitude", change, change, width)
        size = builder.kept_means(clean, ops.HopSums(), magnitude, width)
        nodes[f"{name} difference"] = size
        nodes[f"normalised {name} difference"] = builder.pairwise(
            "over root", size, nodes["variance"], width, ridge
        )
    return nodes


@dataclass(frozen=True, kw_only=True)
class EegStatistics(FeatureFamily):
    """The six statistics at each electrode."""

    kinds = ("eeg",)
    band: Band = (0.5, 50)
    order: int = 4

    def __post_init__(self) -> None:
        self.require_filters("band", [self.band], self.order, *EEG_EDGES_HZ)

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["eeg"]
        nodes = _statistics(builder, clean, eeg_band(clean, self.band, self.order), _LEAST_EEG_VARIANCE)
        return [(node, at_each(name, clean.stream.channels)) for name, node in nodes.items()]


@dataclass(frozen=True, kw_only=True)
class HaemoglobinStatistics(ByPair, Filtered):
    """The six statistics of HbO and HbR above the baseline, and their power in the band."""

    baseline: tuple[float, float] = (-2, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_baseline(self.baseline)

    def measure(self, builder: GraphBuilder) -> Blocks:
        clean = builder.signals["nirs"]
        signal = haemoglobin(clean, self.band, self.order)
        width = len(clean.stream.channels)
        nodes = _statistics(builder, clean, signal, LEAST_VARIANCE)
        if not clean.plan.continuous:  # there, what precedes a window may be the same state
            taps, lag = baseline_window(self.baseline, clean)
            baseline = builder.window(builder.graph.add(ops.HopSums(), signal), taps, lag, moves=False)
            nodes["mean"] = builder.pairwise("difference", nodes["mean"], baseline, width)
        mean = nodes["mean"]
        # By Parseval's theorem, the periodogram's sum over the band that the filter left.
        nodes["power"] = builder.pairwise(
            "sum", nodes["variance"], builder.pairwise("product", mean, mean, width), width
        )
        return [(node, at_pairs(name, clean)) for name, node in nodes.items()]
