"""Six statistics of a time series.

They are its mean and variance; the mean size of its change over one sample, and over two; and those two
divided by its standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from browline.pipeline.headset import Source
from browline_export.model import ops

from .base import Band, Blocks, Features, Scene, at_each
from .haemoglobin import LEAST_VARIANCE, Filtered, baseline_window
from .signals import EEG_EDGES_HZ, at_pairs, eeg_band, haemoglobin

_LEAST_EEG_VARIANCE = 1e-2  # uV squared
_DIFFERENCES = {"first": [1.0, -1, 0, 1, 0, 0], "second": [1.0, 0, -1, 1, 0, 0]}  # as filter sections


def _statistics(scene: Scene, source: Source, signal: int, ridge: float) -> dict[str, int]:
    width = len(source.stream.channels)
    nodes = {
        "mean": scene.means(source, ops.HopSums(), signal),
        "variance": scene.variances(source, signal, width),
    }
    for name, section in _DIFFERENCES.items():
        change = scene.graph.add(ops.Biquads(np.array([section])), signal)
        size = scene.means(source, ops.HopSums(), scene.pairwise("magnitude", change, change, width))
        nodes[f"{name} difference"] = size
        nodes[f"normalised {name} difference"] = scene.pairwise(
            "over root", size, nodes["variance"], width, ridge
        )
    return nodes


@dataclass(frozen=True, kw_only=True)
class EegStatistics(Features):
    """The six statistics at each electrode."""

    kinds = ("eeg",)
    band: Band = (0.5, 50)
    order: int = 4

    def __post_init__(self) -> None:
        self.require_filters("band", [self.band], self.order, *EEG_EDGES_HZ)

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["eeg"]
        nodes = _statistics(scene, source, eeg_band(source, self.band, self.order), _LEAST_EEG_VARIANCE)
        return [(node, at_each(name, source.stream.channels)) for name, node in nodes.items()]


@dataclass(frozen=True, kw_only=True)
class HaemoglobinStatistics(Filtered):
    """The six statistics of HbO and HbR above the baseline, and their power in the band."""

    baseline: tuple[float, float] = (-2, 0)

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_baseline(self.baseline)

    def measure(self, scene: Scene) -> Blocks:
        source = scene.sources["nirs"]
        signal, width = haemoglobin(source, self.band, self.order), len(source.stream.channels)
        nodes, (taps, lag) = (
            _statistics(scene, source, signal, LEAST_VARIANCE),
            baseline_window(self.baseline, source),
        )
        baseline = scene.window(scene.graph.add(ops.HopSums(), signal), taps, lag, moves=False)
        mean = nodes["mean"] = scene.pairwise("difference", nodes["mean"], baseline, width)
        # By Parseval's theorem, the periodogram's sum over the band that the filter left.
        nodes["power"] = scene.pairwise(
            "sum", nodes["variance"], scene.pairwise("product", mean, mean, width), width
        )
        return [(node, at_pairs(name, source)) for name, node in nodes.items()]
