"""Other people, as a start for a new wearer: what each branch learnt of them. Every model file holds one."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from browline_export.model import ops
from browline_export.model.ops import Array

from .families import MeasuredFamily
from .moments import Moments


@dataclass(frozen=True, kw_only=True)
class BranchPrior:
    """A wearer takes over its spatial filters and steps, so that the moments are of the same features."""

    filters: tuple[list[Array] | None, ...]  # by family, each band's; None unless its features are learnt
    steps: ops.Affine | None
    moments: Moments


Prior = Mapping[str, BranchPrior]  # by `branch_key`


def branch_key(families: Sequence[MeasuredFamily]) -> str:
    """Equal for branches that measure the same at the same sites."""
    described = (
        f"{measured.family!r} with {len(measured.columns)} columns at {' '.join(measured.sites)}"
        for measured in families
    )
    return f"{families[0].branch}: {'; '.join(described)}"


def prior_to_json(prior: Prior) -> dict[str, Any]:
    return {
        key: {
            "filters": [bands and [_packed(filters) for filters in bands] for bands in branch.filters],
            "steps": branch.steps and [_packed(branch.steps.weights), _packed(branch.steps.bias)],
            "means": _packed(branch.moments.means),
            "covariance": _packed(branch.moments.covariance[np.triu_indices(len(branch.moments.covariance))]),
        }
        for key, branch in prior.items()
    }


def prior_from_json(stored: Mapping[str, Any], classes: Sequence[int]) -> Prior:
    """With only those of its classes."""
    prior = {}
    for key, branch in stored.items():
        means = _unpacked(branch["means"])[list(classes)]
        covariance = _unpacked(branch["covariance"])[ops.triangle_places(means.shape[1])]
        prior[key] = BranchPrior(
            filters=tuple(bands and [_unpacked(filters) for filters in bands] for bands in branch["filters"]),
            steps=branch["steps"] and ops.Affine(*map(_unpacked, branch["steps"])),
            moments=Moments(means, covariance),
        )
    return prior


def _packed(values: Array) -> dict[str, Any]:
    return {"shape": values.shape, "float32": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def _unpacked(stored: Mapping[str, Any]) -> Array:
    return np.frombuffer(base64.b64decode(stored["float32"]), "<f4").reshape(stored["shape"]).astype(float)
