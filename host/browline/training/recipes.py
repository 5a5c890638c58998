"""The methods that `--recipe` names. docs/recipes.md explains each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from browline_export.errors import BrowlineError

from ..recordings.montage import MONTAGES
from .features import BandPower, Features, Haemodynamics
from .fusion import WeightedScores
from .spatial import CommonSpatialPatterns, TangentSpaceFilters

MakeClassifier = Callable[[int], BaseEstimator]  # a linear classifier for that many classes


@dataclass(frozen=True)
class Recipe:
    """Each branch has its own classifier; `fusion` learns from their out-of-fold scores."""

    branches: tuple[Features, ...]
    classifier: MakeClassifier
    fusion: MakeClassifier
    fuses_single_branch: bool
    electrodes: tuple[str, ...] = ()


def _shrinkage_lda(classes: int) -> BaseEstimator:
    # Equal priors: how often a class was recorded says nothing of how often it will occur.
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=np.full(classes, 1 / classes))


_THETA_ALPHA_BETA = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0))

RECIPES = {
    "default": Recipe(
        branches=(
            BandPower(_THETA_ALPHA_BETA, TangentSpaceFilters()),
            # The gentlest filter: a steep causal one delays and bends the response that the window awaits.
            Haemodynamics(("hbo", "hbr"), (0.01, 0.5), order=1, baseline_seconds=(-2, 0), cuts=(0.5,)),
        ),
        classifier=_shrinkage_lda,
        fusion=lambda classes: WeightedScores(),
        fuses_single_branch=True,
    ),
    "shin2018": Recipe(
        branches=(
            BandPower(_THETA_ALPHA_BETA, CommonSpatialPatterns(per_end=3)),
            Haemodynamics(("hbo",), (0.01, 0.2), order=3, baseline_seconds=(-5, -2), cuts=(0.4, 0.8)),
            Haemodynamics(("hbr",), (0.01, 0.2), order=3, baseline_seconds=(-5, -2), cuts=(0.4, 0.8)),
        ),
        classifier=_shrinkage_lda,
        fusion=_shrinkage_lda,
        fuses_single_branch=False,
        electrodes=MONTAGES["shin10"],
    ),
}


def find_recipe(name: str) -> Recipe:
    if name not in RECIPES:
        raise BrowlineError(f"--recipe is {name!r}; choose one of {', '.join(RECIPES)}.")
    return RECIPES[name]
