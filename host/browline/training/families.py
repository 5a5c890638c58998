"""A recipe's feature families on one headset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from browline.pipeline.headset import Headset, Source
from browline.pipeline.places import Places
from browline.recipes.features.base import Column, Features, Scene
from browline.recipes.recipe import Recipe
from browline_export.model.ops import Array
from browline_export.model.program import Stream

_HOPS_FOR_EVOKED = 100  # a cue is rounded down to a hop, which blurs what is locked to it


@dataclass(frozen=True)
class Family:
    """It measures `columns` in each of `parts`. Unless learnt, its `outputs` are `matrix` times those."""

    features: Features
    branch: int
    nodes: tuple[int, ...]
    parts: int
    columns: tuple[Column, ...]
    outputs: tuple[Column, ...]
    matrix: Array | None

    def combined(self, measured: Array) -> Array:
        return measured if self.matrix is None else measured @ self.matrix.T


def _is_usable(features: Features, kinds: Sequence[str], continuous: bool) -> bool:
    return set(features.kinds) <= set(kinds) and not (features.locked_to_cue and continuous)


def most_hops_for(recipe: Recipe, streams: Sequence[Stream], continuous: bool) -> int:
    """The hops that a window may have, or 0 for the usual number."""
    kinds = [stream.kind for stream in streams]
    features = [each for branch in recipe.branches for each in branch.features]
    return _HOPS_FOR_EVOKED * any(
        each.locked_to_cue and _is_usable(each, kinds, continuous) for each in features
    )


def add_families(
    recipe: Recipe, headset: Headset, sources: Mapping[str, Source], places: Places
) -> list[Family]:
    """Put those that the headset allows into the sources' graph."""
    families = []
    for index, branch in enumerate(recipe.branches):
        scene = Scene(sources, places, branch.part_seconds)
        for features in branch.features:
            if _is_usable(features, list(sources), headset.continuous) and (
                blocks := features.measure(scene)
            ):
                columns = tuple(column for _, own in blocks for column in own)
                nodes = tuple(node for node, _ in blocks)
                families.append(
                    Family(
                        features, index, nodes, scene.parts, columns, *_combination(features, columns, scene)
                    )
                )
    return families


def _combination(
    features: Features, columns: tuple[Column, ...], scene: Scene
) -> tuple[tuple[Column, ...], Array | None]:
    if (sums := features.combine(columns, scene)) is None:
        return columns, None
    matrix, places = np.zeros((len(sums), len(columns))), {column: at for at, column in enumerate(columns)}
    for row, terms in zip(matrix, sums.values(), strict=True):
        row[[places[column] for column in terms]] = list(terms.values())
    return tuple(sums), matrix
