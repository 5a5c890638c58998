"""Features of both modalities at once."""

from dataclasses import dataclass

import numpy as np

from browline.pipeline.cleaning import CleanSignal
from browline.pipeline.filters import squares
from browline_export.model import ops

from .family import Band, Blocks, FeatureName, in_hertz
from .filtering import BOTH, EEG_EDGES_HZ, eeg_band, haemoglobin, optode_pairs, slowest_for
from .graph_builder import GraphBuilder, across_halves
from .haemoglobin import LEAST_VARIANCE, Filtered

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

    def measure(self, builder: GraphBuilder) -> Blocks:
        graph = builder.graph
        eeg = builder.signals["eeg"]
        nirs = builder.signals["nirs"]
        electrodes = eeg.stream.channels
        pairs = optode_pairs(nirs)
        sites = [
            (name, pair) for name in electrodes if (pair := builder.geometry.nearest_pair[name]) in pairs
        ]
        if not sites:
            return []
        ring = graph.add(ops.HopSums(), haemoglobin(nirs, self.band, self.order))
        blood = _unit_halves(builder, nirs, ring, 2 * len(pairs), LEAST_VARIANCE)
        # The products' columns: each site's power and blood in a part's first half, then in its second.
        first = np.array(
            [(electrodes.index(name), 2 * pairs.index(pair) + at) for at in (0, 1) for name, pair in sites]
        )
        first[:, 1] += 2 * len(electrodes)  # the blood comes after both halves of the power
        both = np.vstack([first, first + np.array([len(electrodes), 2 * len(pairs)])])
        blocks = []
        for band in self.bands:
            slower = slowest_for(eeg, band)
            ring = graph.add(squares(len(electrodes)), eeg_band(slower, band, _EEG_ORDER))
            power = _unit_halves(builder, slower, ring, len(electrodes), _POWER_RIDGE)
            products = graph.add(ops.Pairwise("product", both), power, blood)
            total = graph.add(ops.Pairwise("sum", across_halves(len(first))), products)
            measures = [f"{chromophore} with power {in_hertz(band)}" for chromophore in BOTH]
            blocks.append((total, [FeatureName(measure, site) for measure in measures for site in sites]))
        return blocks


def _unit_halves(builder: GraphBuilder, clean: CleanSignal, ring: int, width: int, ridge: float) -> int:
    """The means of each part's first halves, then of its second, scaled so that each two have length 1."""
    half = max(1, builder.part_hops // 2)
    first, second = (builder.window(ring, clean.mean_taps(half), lag) for lag in (half, 0))
    return builder.unit_length(first, second, width, ridge)
