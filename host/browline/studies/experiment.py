"""One recipe on a study's folds: what every analysis starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from browline.training.examples import Examples
from browline.training.options import SHORTEST_WINDOW_SECONDS, Options
from browline.training.splits import Fold, can_learn_from
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .statistics import CORRECTIONS, Row
from .validation import HeldOut, cross_validate, cross_validate_heads


@dataclass(frozen=True)
class Settings:
    groups: Mapping[str, Sequence[str]]
    lengths: Sequence[float]
    repeats: int
    permutations: int
    correction: str
    seed: int

    def __post_init__(self) -> None:
        for name, least in (("repeats", 1), ("permutations", 1), ("seed", 0)):
            if getattr(self, name) < least:
                raise BrowlineError(f"--{name} is {getattr(self, name)}; give {least} or more.")
        if self.correction not in CORRECTIONS:
            raise BrowlineError(f"--correction is {self.correction!r}; choose {' or '.join(CORRECTIONS)}.")
        for length in self.lengths:
            if not SHORTEST_WINDOW_SECONDS <= length < np.inf:
                raise BrowlineError(
                    f"--length is {length:g}; give at least {SHORTEST_WINDOW_SECONDS} seconds."
                )


@dataclass(frozen=True)
class Experiment:
    """`trial_folds` hold trials' numbers, not rows, so they fit any recipe's or window's examples."""

    examples: Examples
    options: Options
    settings: Settings
    split: str
    trial_folds: Sequence[Fold]

    @cached_property
    def by_head(self) -> dict[str, HeldOut]:
        folds = self.folds_of(self.examples)
        return cross_validate_heads(self.examples, folds, f"Cross-validating {self.examples.recipe.name}")

    @property
    def held_out(self) -> HeldOut:
        return next(iter(self.by_head.values()))

    def _rows_of(self, examples: Examples) -> list[Fold]:
        folds = [
            (np.flatnonzero(np.isin(examples.trials, train)), np.flatnonzero(np.isin(examples.trials, test)))
            for train, test in self.trial_folds
        ]
        return [(train, test) for train, test in folds if test.size]

    def can_score(self, examples: Examples) -> bool:
        folds = self._rows_of(examples)
        return bool(folds) and all(can_learn_from(examples, train) for train, _ in folds)

    def folds_of(self, examples: Examples, what: str = "windows") -> list[Fold]:
        """The study's folds as rows of these examples. Dropping one would make scores incomparable."""
        if not self.can_score(examples):
            raise self.refusal(f"a fold has too few {what} to train on, in some class", "Add trials.")
        return self._rows_of(examples)

    def validate(self, examples: Examples, what: str) -> HeldOut:
        return cross_validate(examples, self.folds_of(examples, what), f"Scoring {what}")

    def row(self, result: HeldOut, split: str | None = None, **condition: object) -> Row:
        return {**condition, "split": split or self.split, **asdict(result.score())}

    def refusal(self, cause: str, remedy: str) -> BrowlineError:
        return BrowlineError(f"{self.examples.recordings[0].signals[0].path}: {cause}. {remedy}")


def with_rows(examples: Examples, rows: Array) -> Examples:
    columns = {
        name: getattr(examples, name)[rows] for name in ("labels", "runs", "trials", "hops", "healthy")
    }
    return replace(examples, inputs=tuple(each[rows] for each in examples.inputs), **columns)
