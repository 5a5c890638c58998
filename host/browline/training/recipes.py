"""The methods that `--recipe` names. docs/recipes.md explains each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from browline_export.errors import BrowlineError

from ..recordings.montage import MONTAGES
from .features import BandCovariances, Features, Haemodynamics
from .fusion import WeightedScores
from .headset import Source
from .spatial import CommonSpatialPatterns, TangentVectors, tangent_classifier

MakeClassifier = Callable[[int], BaseEstimator]  # a linear classifier for that many classes


@dataclass(frozen=True)
class Recipe:
    """Each branch has its own classifier; `fusion` learns from their out-of-fold scores."""

    branches: tuple[Features, ...]
    classifier: Callable[[int, Source], BaseEstimator]  # likewise, for a branch on that source
    fusion: MakeClassifier
    fuses_single_branch: bool
    electrodes: tuple[str, ...] = ()


def _shrinkage_lda(classes: int) -> BaseEstimator:
    # Equal priors: how often a class was recorded says nothing of how often it will occur.
    return LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto", priors=np.full(classes, 1 / classes))


def _default_classifier(classes: int, source: Source) -> BaseEstimator:
    # Without a reference, people lie in clusters of their own, far from the one Gaussian that LDA assumes.
    return (
        tangent_classifier()
        if source.stream.kind == "eeg" and not source.reference_hops
        else _shrinkage_lda(classes)
    )


_THETA_ALPHA_BETA = ((4.0, 8.0), (8.0, 13.0), (13.0, 30.0))

RECIPES = {
    "default": Recipe(
        branches=(
            BandCovariances(_THETA_ALPHA_BETA, TangentVectors()),
            # The gentlest filter: a steep causal one delays and bends the response that the window awaits.
            Haemodynamics(("hbo", "hbr"), (0.01, 0.5), order=1, baseline_seconds=(-2, 0), cuts=(0.5,)),
        ),
        classifier=_default_classifier,
        fusion=lambda classes: WeightedScores(),
        fuses_single_branch=True,
    ),
    "shin2018": Recipe(
        branches=(
            BandCovariances(_THETA_ALPHA_BETA, CommonSpatialPatterns(per_end=3)),
            Haemodynamics(("hbo",), (0.01, 0.2), order=3, baseline_seconds=(-5, -2), cuts=(0.4, 0.8)),
            Haemodynamics(("hbr",), (0.01, 0.2), order=3, baseline_seconds=(-5, -2), cuts=(0.4, 0.8)),
        ),
        classifier=lambda classes, source: _shrinkage_lda(classes),
        fusion=_shrinkage_lda,
        fuses_single_branch=False,
        electrodes=MONTAGES["shin10"],
    ),
}


def find_recipe(name: str) -> Recipe:
    if name not in RECIPES:
        raise BrowlineError(f"--recipe is {name!r}; choose one of {', '.join(RECIPES)}.")
    return RECIPES[name]
