"""A short test signal for a model file, with the training data's spectra and levels but not its waveform."""

import hashlib

import numpy as np

from browline.front_ends.devices import front_end
from browline_export.model.ops import Array
from browline_export.model.program import Phase, Program

from .examples import Examples

_DECIDING_SECONDS = 10.0


def make_probe(examples: Examples, program: Program) -> tuple[Array, ...]:
    """A phase-randomised copy of the signal around a clean training window."""
    row = int(np.flatnonzero(examples.healthy.all(axis=1))[-1])
    rings = [index for index, shape in enumerate(program.shapes) if shape.phase == Phase.HOPS]
    history = max(program.reach(ring) for ring in rings)
    probes = []
    for index, stream in enumerate(program.streams):
        counts, end = examples.signals[examples.runs[row]].counts[index], examples.hops[row, index]
        assert counts is not None
        low, high = front_end(stream.front_end).valid
        clean = counts[(end - stream.hops_in(program.window_seconds)) * stream.hop : end * stream.hop]
        clean = clean[((clean >= low) & (clean <= high)).all(axis=1)]
        # Mirrored, the excerpt has no jumps to spread across the spectrum.
        length = (history + stream.hops_in(_DECIDING_SECONDS)) * stream.hop
        mirrored = np.vstack([clean, clean[::-1]])
        spectrum = np.fft.rfft(np.tile(mirrored, (-(-length // len(mirrored)), 1)), axis=0)
        # Seeded by the signal: training is repeatable, yet the model file does not give the phases away.
        random = np.random.default_rng(list(hashlib.sha256(clean.tobytes()).digest()))
        spectrum[1:] *= np.exp(2j * np.pi * random.random((len(spectrum) - 1, 1)))
        probes.append(np.clip(np.round(np.fft.irfft(spectrum, axis=0)[:length]), low, high).astype(np.int64))
    return tuple(probes)
