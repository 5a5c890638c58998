"""Puts chosen sites on the inputs of a front-end."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from browline.front_ends import devices
from browline.recordings import optics
from browline_export.errors import BrowlineError
from browline_export.model.program import Optics, Stream

_MOST_PAIRS = 64


def eeg_stream(names: Sequence[str], spec: str | None, inputs: Sequence[int] | None = None) -> Stream:
    """`spec` names the front-end. Without `inputs`, the electrodes take its inputs in order."""
    usual = "cyton" if len(names) <= devices.front_end("cyton").channels else "daisy"
    return _stream(spec or usual, names, inputs or range(len(names)))


def nirs_stream(
    names: Sequence[str],
    wavelengths: Sequence[float],
    distances: Sequence[float],
    spec: str | None,
    places: Sequence[int] | None = None,
) -> Stream:
    """`places` are the pairs' places among the front-end's."""
    if spec is None or spec == "nirs":
        spec = f"nirs:pairs={min(len(names), _MOST_PAIRS)}"
    layout = Optics(
        pairs=tuple(names),
        wavelengths_nm=tuple(wavelengths),
        distances_m=tuple(distances),
        pathlength_factor=optics.PATHLENGTH_FACTOR,
    )
    channels = [f"{name} {wavelength:g}" for name in names for wavelength in wavelengths]
    inputs = [2 * place + wavelength for place in places or range(len(names)) for wavelength in (0, 1)]
    return _stream(spec, channels, inputs, layout)


def without_sites(stream: Stream, sites: Collection[str]) -> Stream:
    """The other channels stay on their inputs."""
    kept = np.array([name not in sites for name in stream.sites], bool)
    layout = stream.optics
    if layout:
        layout = replace(
            layout,
            pairs=tuple(compress(layout.pairs, kept)),
            distances_m=tuple(compress(layout.distances_m, kept)),
        )
        kept = kept.repeat(2)  # a pair is two channels
    return replace(
        stream,
        channels=tuple(compress(stream.channels, kept)),
        inputs=tuple(compress(stream.inputs, kept)),
        optics=layout,
    )


def _stream(
    spec: str, channels: Sequence[str], inputs: Sequence[int], layout: Optics | None = None
) -> Stream:
    """With a hop of one block, until it gets a plan."""
    device = devices.front_end(spec)
    if len(inputs) > device.channels:
        raise BrowlineError(
            f"The montage has {len(inputs)} channels, and the front-end {spec} has {device.channels}. "
            f"Choose fewer with --montage, or another front-end with --{device.kind}."
        )
    return Stream(
        kind="nirs" if layout else "eeg",
        front_end=spec,
        channels=tuple(channels),
        inputs=tuple(inputs),
        rate=device.rate,
        unit="light" if layout else "uV",
        unit_per_count=device.microvolts,
        block=device.block,
        hop=device.block,
        optics=layout,
    )
