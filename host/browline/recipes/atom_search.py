"""Atom search optimisation, after Zhao, Wang and Zhang.

Atoms are candidate solutions. Each is pulled and pushed by the best few, through a Lennard-Jones force, and
is tied to the best so far by a spring. Better atoms are heavier, so they move less.
"""

from collections.abc import Callable

import numpy as np

from browline_export.model.ops import Array

_DEPTH = 50.0
_SPRING = 0.2
# Distances, in units of an atom's own from the best few.
_NEAREST = 1.1
_FARTHEST = 1.24
_DRIFT = 0.1


def atom_search(
    cost: Callable[[Array], float], dimensions: int, atoms: int, rounds: int, random: np.random.Generator
) -> Array:
    """The point of the unit cube with the least cost that was met."""
    positions, velocities = random.random((2, atoms, dimensions))
    velocities -= 0.5
    best = positions[0]
    least = np.inf
    for done in np.arange(1, rounds + 1) / rounds:
        costs = np.array([cost(position) for position in positions])
        if costs.min() < least:
            best = positions[costs.argmin()]
            least = costs.min()
        masses = np.exp((costs.min() - costs) / (np.ptp(costs) or 1))
        leaders = positions[np.argsort(costs, kind="stable")[: round(atoms - (atoms - 2) * np.sqrt(done))]]
        towards = leaders - positions[:, None]
        distances = np.linalg.norm(towards, axis=2) + 1e-12
        reach = np.linalg.norm(towards.mean(axis=1), axis=1, keepdims=True) + 1e-12
        scaled = np.clip(distances / reach, _NEAREST + _DRIFT * np.sin(np.pi / 2 * done), _FARTHEST)
        pulls = random.random(distances.shape) * (scaled**-7 - 2 * scaled**-13) / distances
        forces = _DEPTH * (1 - done + 1 / rounds) ** 3 * (pulls[..., None] * towards).sum(axis=1)
        accelerations = (
            np.exp(-20 * done) * (forces + _SPRING * (best - positions)) * masses.sum() / masses[:, None]
        )
        velocities = random.random(positions.shape) * velocities + accelerations
        positions = positions + velocities
        positions = np.where((positions < 0) | (positions > 1), random.random(positions.shape), positions)
    return best
