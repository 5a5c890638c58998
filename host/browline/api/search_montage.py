"""Searches for the fewest sites that keep the accuracy."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from browline.pipeline.named_sites import MONTAGE_FILE_VERSION
from browline.recordings import Data, read_recordings
from browline.studies.montage_search import (
    MontageSize,
    describe_montage,
    kept_by_folds,
    score_sizes,
    search_folds,
    sizes_to_try,
)
from browline.studies.ranking import rank_sites
from browline.support import progress
from browline.training.caveats import caveats
from browline.training.held_out import Score
from browline.training.measuring import make_examples
from browline.training.options import Options, check_shuffle
from browline.training.splits import choose_folds
from browline.training.workers import workers
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically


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
            f"# Chosen by `browline montage`{caveats(self.simulated, self.shuffled)}.",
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
    check_shuffle(shuffle)

    with workers(jobs, dask):
        examples = make_examples(read_recordings(data), options, for_folds=True)
        if shuffle is not None:
            examples = examples.with_shuffled_labels(shuffle)
        sizes = sizes_to_try(examples, sites)
        split, folds = choose_folds(examples, split)
        across_people = split == "subject"
        searches = search_folds(examples, folds, sizes, across_people)

    ranking = rank_sites(examples, examples.all_rows, across_people)
    scores = score_sizes(examples, folds, searches, ranking)
    if sites is not None and sites not in scores:
        raise BrowlineError(
            f"The recipe {examples.recipe.name} has no feature for the best {sites} site(s). "
            f"Give --sites {min(size for size in scores if size > sites)} or more."
        )
    count = sites or _fewest_within(tolerance, scores)

    def point(size: int) -> MontageSize:
        return describe_montage(examples, ranking[:size], scores[size], options)

    curve = progress.each(point, list(scores), "Sizing tables")
    whole = scores[max(scores)]
    return MontageSearch(
        chosen=next(montage for montage in curve if montage.sites == count),
        curve=curve,
        ranking=ranking,
        kept_by_folds=kept_by_folds(searches, ranking, count),
        interval_over=whole.interval_over,
        chance=whole.chance,
        classes=examples.classes,
        people=len(whole.by_subject),
        split=split,
        recipe=examples.recipe.name,
        window=examples.plan.window_seconds,
        simulated=examples.simulated,
        shuffled=shuffle is not None,
    )


def _fewest_within(tolerance: float, scores: Mapping[int, Score]) -> int:
    """The fewest sites that score almost as all of them do."""
    enough = scores[max(scores)].balanced_accuracy - tolerance - 1e-9
    return min(size for size, score in scores.items() if score.balanced_accuracy >= enough)
