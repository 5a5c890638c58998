"""The search for the fewest sites that keep the accuracy."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from browline.pipeline.named_sites import MONTAGE_FILE_VERSION
from browline.recordings import Data, read_recordings
from browline.support import progress
from browline.training.evaluate import with_shuffled_labels
from browline.training.examples import Examples, make_examples
from browline.training.options import Options
from browline.training.splits import Fold, choose_folds
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically
from browline_export.model.ops import Array

from .cost import board_cost
from .ranking import rank_sites
from .sites import all_sites, sites_by_kind, with_sites
from .validation import decide, held_out, without_signals
from .workers import in_parallel, workers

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


@dataclass(frozen=True)
class MontageSearch:
    """`chosen` is one point of `curve`. `ranking` has every site, the most needed first, from all the data.

    `kept_by_folds` is the share of folds that had each site in their own montage of the chosen size.
    Scores and intervals are as in `Evaluation`.
    """

    chosen: MontageSize
    curve: list[MontageSize]
    ranking: list[str]
    kept_by_folds: dict[str, float]
    interval_over: str
    chance: float
    classes: tuple[str, ...]
    people: int
    split: str
    recipe: str
    window: float
    simulated: bool
    shuffled: bool

    def save(self, path: str | Path) -> None:
        """Write the chosen montage as a file for `--montage`, atomically."""
        lines = [
            f"# Chosen by `browline montage`{' on simulated data' * self.simulated}"
            f"{' with shuffled labels' * self.shuffled}.",
            f"version = {MONTAGE_FILE_VERSION}",
            f"electrodes = {json.dumps(self.chosen.electrodes, ensure_ascii=False)}",
            f"pairs = {json.dumps(self.chosen.pairs, ensure_ascii=False)}",
        ]
        write_atomically(Path(path), "".join(f"{line}\n" for line in lines).encode())


def search_montage(
    data: Data,
    options: Options | None = None,
    *,
    split: str | None = None,
    tolerance: float = 0.02,
    sites: int | None = None,
    shuffle: int | None = None,
    jobs: int = 1,
    dask: str | None = None,
) -> MontageSearch:
    """Find the fewest of the montage's sites that score within `tolerance` of them all, or the best `sites`.

    `split` and `shuffle` are as for `evaluate`. Folds run in `jobs` processes, or on the Dask cluster whose
    scheduler is at the address `dask`.
    """
    options = options or Options()
    if not 0 <= tolerance <= 1:
        raise BrowlineError(f"--tolerance is {tolerance:g}; give 0 to 1, as in 0.02 for two points.")
    if shuffle is not None and shuffle < 0:
        raise BrowlineError(f"--shuffle is {shuffle}; give 0 or more.")
    with workers(jobs, dask):
        examples = make_examples(read_recordings(data), options)
        if shuffle is not None:
            examples = with_shuffled_labels(examples, shuffle)
        sizes = _sizes(len(all_sites(examples)), sites)
        split, folds = choose_folds(examples, split)
        light, across_people = without_signals(examples), split == "subject"
        by_fold = in_parallel(
            search_fold, [(light, fold, sizes, across_people) for fold in folds], "Searching"
        )
    ranking = rank_sites(examples, np.arange(len(examples.labels)), across_people)
    sizes = [
        size
        for size in sizes
        if all(size in decided for _, decided in by_fold) and with_sites(examples, ranking[:size]).families
    ]
    if sites is not None and sites not in sizes:
        raise BrowlineError(
            f"The recipe {examples.recipe.name} has no feature for the best {sites} site(s). "
            f"Give --sites {next(size for size in sizes if size > sites)} or more."
        )
    scores = {
        size: held_out(examples, folds, [decided[size] for _, decided in by_fold]).score() for size in sizes
    }

    def point(size: int) -> MontageSize:
        kept = sites_by_kind(with_sites(examples, ranking[:size]))
        electrodes, pairs, score = kept.get("eeg", ()), kept.get("nirs", ()), scores[size]
        return MontageSize(
            size,
            len(electrodes) + 2 * len(pairs),
            electrodes,
            pairs,
            score.balanced_accuracy,
            score.interval,
            *board_cost(examples, ranking[:size], options),
        )

    curve, whole = progress.each(point, sizes, "Sizing tables"), scores[sizes[-1]]
    enough = whole.balanced_accuracy - tolerance - 1e-9
    count = sites or next(size for size in sizes if scores[size].balanced_accuracy >= enough)
    return MontageSearch(
        chosen=curve[sizes.index(count)],
        curve=curve,
        ranking=ranking,
        kept_by_folds={site: float(np.mean([site in own[:count] for own, _ in by_fold])) for site in ranking},
        interval_over=whole.interval_over,
        chance=whole.chance,
        classes=examples.classes,
        people=len(whole.by_subject),
        split=split,
        recipe=examples.recipe.name,
        window=examples.headset.window_seconds,
        simulated=any(each.simulated for each in examples.recordings),
        shuffled=shuffle is not None,
    )


def search_fold(
    examples: Examples, fold: Fold, sizes: Sequence[int], across_people: bool
) -> tuple[list[str], dict[int, Array]]:
    """The ranking from the training rows, and the test rows' labels with each number of its best sites.

    Numbers too small for any of the recipe's features are left out.
    """
    ranking = rank_sites(examples, fold[0], across_people)
    cut_down = ((size, with_sites(examples, ranking[:size])) for size in sizes)
    return ranking, {size: decide(few, fold) for size, few in cut_down if few.families}


def _sizes(available: int, wanted: int | None) -> list[int]:
    """Every small size, and ever fewer of the large, where one site more changes little."""
    if wanted is not None and not 1 <= wanted <= available:
        raise BrowlineError(f"--sites is {wanted}; give 1 to {available}, or more candidates with --montage.")
    sizes, size = {available, wanted or available}, 1
    while size < available:
        sizes.add(size)
        size = size + 1 if size < _EVERY_SIZE_UP_TO else round(size * _GROWTH)
    return sorted(sizes)
