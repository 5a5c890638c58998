"""The parts that a recipe is made of (docs/recipes.md). The names in `__all__` are public."""

from .classifiers import ShrinkageLDA, SparseSVM
from .features.covariances import CommonSpatialPowers, TangentSpace
from .features.eeg import BandPowers, DifferentialEntropy, EvokedPotential, PhaseLocking, WelchSpectrum
from .features.haemoglobin import Haemodynamics, HaemoglobinCorrelation, HaemoglobinMeans, HaemoglobinSteps
from .features.neurovascular import Neurovascular
from .features.six_statistics import EegStatistics, HaemoglobinStatistics
from .fusion import AccuracyVote, WeightedScores
from .loading import load_recipe
from .recipe import Branch, Recipe
from .selection import AtomSearch, BestMeasure, MeasurePCA, RSquared

__all__ = [
    "AccuracyVote",
    "AtomSearch",
    "BandPowers",
    "BestMeasure",
    "Branch",
    "CommonSpatialPowers",
    "DifferentialEntropy",
    "EegStatistics",
    "EvokedPotential",
    "Haemodynamics",
    "HaemoglobinCorrelation",
    "HaemoglobinMeans",
    "HaemoglobinStatistics",
    "HaemoglobinSteps",
    "MeasurePCA",
    "Neurovascular",
    "PhaseLocking",
    "RSquared",
    "Recipe",
    "ShrinkageLDA",
    "SparseSVM",
    "TangentSpace",
    "WeightedScores",
    "WelchSpectrum",
    "load_recipe",
]
