"""Features of both modalities at once."""

from dataclasses import dataclass

import numpy as np

from browline.pipeline.headset import Source
from browline_export.model import ops

from .base import Band, Blocks, Column, Scene, in_hertz, mean_taps, squares
from .haemoglobin import LEAST_VARIANCE, Filtered
from .signals import BOTH, EEG_EDGES_HZ, eeg_band, haemoglobin, optode_pairs, slowest_for

_POWER_RIDGE = 1e-6
_EEG_ORDER = 2


@dataclass(frozen=True, kw_only=True)
class Neurovascular(Filtered):
    """The correlation, with the means left in, of each band's power with HbO and HbR at the nearest pair.

    It is taken over the two halves of a part, as the paper's is over two seconds of a spectrogram.
    """

    kinds = ("eeg", "nirs")
    bands: tuple[Band, ...] = ((4, 8), (8, 13), (13, 30))

    def __post_init__(self) -> None:
        super().__post_init__()
        self.require_filters("bands", self.bands, _EEG_ORDER, *EEG_EDGES_HZ)

    def measure(self, scene: Scene) -> Blocks:
        eeg, nirs, graph = scene.sources["eeg"], scene.sources["nirs"], scene.graph
        electrodes, pairs = eeg.stream.channels, optode_pairs(nirs)
        sites = [(name, pair) for name in electrodes if (pair := scene.places.nearest_pair[name]) in pairs]
        if not sites:
            return []
        ring = graph.add(ops.HopSums(), haemoglobin(nirs, self.band, self.order))
        blood = _unit_halves(scene, nirs, ring, 2 * len(pairs), LEAST_VARIANCE)
        first = np.array(
            [(electrodes.index(name), 2 * pairs.index(pair) + at) for at in (0, 1) for name, pair in sites]
        )
        first[:, 1] += 2 * len(electrodes)
        both = np.vstack([first, first + np.array([len(electrodes), 2 * len(pairs)])])
        blocks = []
        for band in self.bands:
            slower = slowest_for(eeg, band)
            ring = graph.add(squares(len(electrodes)), eeg_band(slower, band, _EEG_ORDER))
            power = _unit_halves(scene, slower, ring, len(electrodes), _POWER_RIDGE)
            products = graph.add(ops.Pairwise("product", both), power, blood)
            total = graph.add(ops.Pairwise("sum", np.arange(len(both)).reshape(2, -1).T), products)
            blocks.append(
                (
                    total,
                    [Column(f"{each} with power {in_hertz(band)}", site) for each in BOTH for site in sites],
                )
            )
        return blocks


def _unit_halves(scene: Scene, source: Source, ring: int, width: int, ridge: float) -> int:
    """The means of each part's first halves, then of its second, scaled so that each two have length 1."""
    half = max(1, scene.part_hops // 2)
    first, second = (scene.window(ring, mean_taps(half, source), lag) for lag in (half, 0))
    return scene.unit_length(first, second, width, ridge)
