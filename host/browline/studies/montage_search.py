"""Scores against the number of sites, where each fold chooses its own from its training rows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from browline.training.examples import Examples
from browline.training.held_out import Score
from browline.training.options import Options
from browline.training.scoring import Decided, held_out, run_fold, without_samples
from browline.training.site_subsets import all_sites, sites_by_kind, with_sites
from browline.training.splits import Fold, can_learn_from
from browline.training.workers import in_parallel
from browline_export.errors import BrowlineError

from .board_memory import board_memory
from .ranking import rank_sites

_EVERY_SIZE_UP_TO = 8
_GROWTH = 1.25


@dataclass(frozen=True)
class MontageSize:
    """One point of the curve. The score is of each fold's own best `sites`; the rest is of the final ones.

    `channels` counts time series, so a pair is two.
    """

    sites: int
    channels: int
    electrodes: tuple[str, ...]
    pairs: tuple[str, ...]
    balanced_accuracy: float
    interval: tuple[float, float]
    table_bytes: int
    ram_bytes: int
    unknown_share: float = 0.0
    unknown_reasons: dict[str, int] = field(default_factory=dict)


class FoldSearch(NamedTuple):
    ranking: list[str]  # from the training rows
    by_size: dict[int, Decided]  # on the test rows, with so many of the best sites


def sizes_to_try(examples: Examples, wanted: int | None) -> list[int]:
    """Every small size, and ever fewer of the large, where one site more changes little."""
    available = len(all_sites(examples))
    if wanted is not None and not 1 <= wanted <= available:
        raise BrowlineError(f"--sites is {wanted}; give 1 to {available}, or more candidates with --montage.")
    sizes = {available, wanted or available}
    size = 1
    while size < available:
        sizes.add(size)
        size = size + 1 if size < _EVERY_SIZE_UP_TO else round(size * _GROWTH)
    return sorted(sizes)


def search_folds(
    examples: Examples, folds: Sequence[Fold], sizes: Sequence[int], across_people: bool
) -> list[FoldSearch]:
    light = without_samples(examples)
    return in_parallel(search_fold, [(light, fold, sizes, across_people) for fold in folds], "Searching")


def search_fold(examples: Examples, fold: Fold, sizes: Sequence[int], across_people: bool) -> FoldSearch:
    """Sizes too small for any of the recipe's features are left out."""
    ranking = rank_sites(examples, fold.train, across_people)
    by_size = {}
    for size in sizes:
        few = with_sites(examples, ranking[:size])
        if few.families and can_learn_from(few, [fold]):
            by_size[size] = run_fold(few, fold).best
    return FoldSearch(ranking, by_size)


def score_sizes(
    examples: Examples, folds: Sequence[Fold], searches: Sequence[FoldSearch], ranking: Sequence[str]
) -> dict[int, Score]:
    """For each size that has features in every fold and in the final `ranking`, the smallest first."""
    scores = {}
    for size in searches[0].by_size:
        in_every_fold = all(size in search.by_size for search in searches)
        if in_every_fold and with_sites(examples, ranking[:size]).families:
            scores[size] = held_out(examples, folds, [search.by_size[size] for search in searches]).score()
    return scores


def kept_by_folds(searches: Sequence[FoldSearch], ranking: Sequence[str], size: int) -> dict[str, float]:
    """The share of folds that have each site among their best `size`."""
    return {site: float(np.mean([site in search.ranking[:size] for search in searches])) for site in ranking}


def describe_montage(examples: Examples, sites: Sequence[str], score: Score, options: Options) -> MontageSize:
    few = with_sites(examples, sites)
    electrodes = sites_by_kind(few).get("eeg", ())
    pairs = sites_by_kind(few).get("nirs", ())
    memory = board_memory(few, options)
    return MontageSize(
        sites=len(sites),
        channels=len(electrodes) + 2 * len(pairs),
        electrodes=electrodes,
        pairs=pairs,
        balanced_accuracy=score.balanced_accuracy,
        interval=score.interval,
        table_bytes=memory.table_bytes,
        ram_bytes=memory.ram_bytes,
        unknown_share=score.unknown_share,
        unknown_reasons=score.unknown_reasons,
    )
