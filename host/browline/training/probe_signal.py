"""A short test signal for a model file, with the training data's spectra and levels but not its waveform."""

import hashlib
import math

import numpy as np

from browline.front_ends.devices import front_end
from browline_export.model.ops import Array
from browline_export.model.program import Phase, Program

from .examples import Examples

_DECIDING_SECONDS = 10.0


def make_probe(examples: Examples, program: Program) -> tuple[Array, ...]:
    """By stream, counts (samples, channels) that are like those of the last clean training window."""
    rows = examples.usable(examples.all_rows)[::-1]
    bad_sites = sum(reasons[rows] > 0 for reasons in examples.site_reasons.values())
    kept = np.min([family.kept[rows].mean(axis=1) for family in examples.families], axis=0)
    row = rows[np.argmin(bad_sites - kept.round(2))]
    rings = [index for index, shape in enumerate(program.shapes) if shape.phase == Phase.HOPS]
    history = max(program.reach(ring) for ring in rings)
    probes = []
    for index, stream in enumerate(program.streams):
        low, high = front_end(stream.front_end).valid
        counts = examples.window_counts(row, index)
        valid = counts[((counts >= low) & (counts <= high)).all(axis=1)]
        length = (history + stream.hops_in(_DECIDING_SECONDS)) * stream.hop
        probes.append(np.clip(np.round(_with_random_phases(valid, length)), low, high).astype(np.int64))
    return tuple(probes)


def _with_random_phases(counts: Array, length: int) -> Array:
    """From (samples, channels) to (length, channels), with the same spectrum."""
    # Mirrored, the excerpt has no jumps to spread across the spectrum.
    mirrored = np.vstack([counts, counts[::-1]])
    spectrum = np.fft.rfft(np.tile(mirrored, (math.ceil(length / len(mirrored)), 1)), axis=0)
    # Seeded by the signal: training is repeatable, yet the model file does not give the phases away.
    random = np.random.default_rng(list(hashlib.sha256(counts.tobytes()).digest()))
    spectrum[1:] *= np.exp(2j * np.pi * random.random((len(spectrum) - 1, 1)))
    return np.fft.irfft(spectrum, axis=0)[:length]
