"""One recipe on a study's folds: what every analysis starts from."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property

import numpy as np

from browline.recordings import Recording
from browline.training.examples import Examples
from browline.training.held_out import HeldOut
from browline.training.measuring import make_examples
from browline.training.options import SHORTEST_WINDOW_SECONDS, Options
from browline.training.scoring import CrossValidation, cross_validate
from browline.training.splits import Fold, can_learn_from, choose_folds
from browline_export.errors import BrowlineError

from .inference import CORRECTIONS, Row


@dataclass(frozen=True)
class Settings:
    """The arguments of `study` that analyses read."""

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
    recordings: Sequence[Recording]  # as they were read, with any that holds only a rest
    options: Options
    settings: Settings
    split: str
    trial_folds: Sequence[Fold]

    @property
    def name(self) -> str:
        return self.examples.recipe.name

    @cached_property
    def validation(self) -> CrossValidation:
        return cross_validate(self.examples, self.folds_of(self.examples), f"Cross-validating {self.name}")

    @property
    def held_out(self) -> HeldOut:
        return self.validation.best

    def score_rows(self) -> list[Row]:
        """One for each head."""
        window = self.examples.plan.window_seconds
        return [
            self.row(result, recipe=self.name, modality=head, window=window)
            for head, result in self.validation.by_head.items()
        ]

    def can_score(self, examples: Examples) -> bool:
        folds = self._as_rows(examples)
        return bool(folds) and can_learn_from(examples, folds)

    def folds_of(self, examples: Examples, what: str = "windows") -> list[Fold]:
        """The study's folds as rows of these examples. Dropping one would make scores incomparable."""
        if not self.can_score(examples):
            raise self.refusal(f"a fold has too few {what} to train on, in some class", "Add trials.")
        return self._as_rows(examples)

    def validate(self, examples: Examples, what: str) -> HeldOut:
        """Other examples of the same trials, on the study's folds."""
        return cross_validate(examples, self.folds_of(examples, what), f"Scoring {what}").best

    def row(self, result: HeldOut, split: str | None = None, **condition: object) -> Row:
        return {**condition, "split": split or self.split, **asdict(result.score())}

    def refusal(self, cause: str, remedy: str) -> BrowlineError:
        return BrowlineError(f"{self.examples.path}: {cause}. {remedy}")

    def _as_rows(self, examples: Examples) -> list[Fold]:
        folds = []
        for trials in self.trial_folds:
            train = np.flatnonzero(np.isin(examples.trials, trials.train))
            test = np.flatnonzero(np.isin(examples.trials, trials.test))
            if examples.is_scored[test].any():
                folds.append(Fold(train, test))
        return folds


def make_experiments(
    recordings: Sequence[Recording], methods: Sequence[Options], settings: Settings, split: str | None
) -> list[Experiment]:
    """One for each method, all on the folds that the first one gets."""
    measured = [make_examples(recordings, options, for_folds=True) for options in methods]
    split, folds = choose_folds(measured[0], split)
    trials = measured[0].trials
    trial_folds = [Fold(np.unique(trials[fold.train]), np.unique(trials[fold.test])) for fold in folds]
    return [
        Experiment(
            examples=examples,
            recordings=recordings,
            options=options,
            settings=settings,
            split=split,
            trial_folds=trial_folds,
        )
        for examples, options in zip(measured, methods, strict=True)
    ]
