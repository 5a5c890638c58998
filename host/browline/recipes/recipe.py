"""What a recipe is."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field

from sklearn.base import BaseEstimator

from browline_export.errors import BrowlineError

from .classifiers import ShrinkageLDA
from .features.family import FeatureFamily
from .fusion import WeightedScores


@dataclass(frozen=True)
class Branch:
    """Features, joined; then linear `steps` in turn; then `classifiers` side by side.

    With `part_seconds`, the window is cut into parts that long. Each is an example of its own, and a window's
    score is the mean of its parts'. `calibrated_classifiers` replace the others under `--calibrate`.
    """

    features: Sequence[FeatureFamily]
    _: KW_ONLY
    steps: Sequence[BaseEstimator] = ()
    classifiers: Sequence[BaseEstimator] = field(default_factory=lambda: [ShrinkageLDA()])
    calibrated_classifiers: Sequence[BaseEstimator] = ()
    part_seconds: float | None = None

    def __post_init__(self) -> None:
        _require_list("features", self.features, FeatureFamily, "families such as BandPowers()")
        _require_list("classifiers", self.classifiers, BaseEstimator, "scikit-learn classifiers")
        for name in ("steps", "calibrated_classifiers"):
            if getattr(self, name):
                _require_list(name, getattr(self, name), BaseEstimator, "scikit-learn estimators")
        if self.part_seconds is None:
            return
        if not 0.1 <= self.part_seconds <= 60:
            raise BrowlineError(f"part_seconds is {self.part_seconds:g}; give 0.1 to 60.")
        if whole := [type(family).__name__ for family in self.features if not family.by_parts]:
            raise BrowlineError(f"{whole[0]} needs the whole window. Give it a branch without part_seconds.")


@dataclass(frozen=True)
class Recipe:
    """A method. `fusion` learns from the scores that the branches' classifiers give to unseen trials.

    A classifier that decides alone gets a temperature instead, if `temperature` is set. `electrodes` are the
    default montage where the recordings have them all. `needs_pulse` leaves out optode pairs that show none.
    """

    branches: Sequence[Branch]
    _: KW_ONLY
    fusion: BaseEstimator = field(default_factory=WeightedScores)
    name: str = "custom"
    temperature: bool = True
    electrodes: Sequence[str] = ()
    needs_pulse: bool = False

    def __post_init__(self) -> None:
        _require_list("branches", self.branches, Branch, "Branch objects")
        if not isinstance(self.fusion, BaseEstimator):
            raise BrowlineError(f"fusion is {self.fusion!r}; give a linear classifier, or AccuracyVote().")

    @property
    def families(self) -> list[FeatureFamily]:
        """Those of all its branches."""
        return [family for branch in self.branches for family in branch.features]


def _require_list(name: str, given: object, kind: type, wanted: str) -> None:
    if not isinstance(given, list | tuple) or not given or not all(isinstance(part, kind) for part in given):
        raise BrowlineError(f"{name} is {given!r}; give a list of one or more {wanted}.")
