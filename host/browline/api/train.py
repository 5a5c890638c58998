"""Trains a model."""

from browline.recordings import Data, read_recordings
from browline.training.fitting import fit_model
from browline.training.options import Options
from browline.training.prior_sources import PriorSource, examples_with_prior
from browline_export.model.file import Model


def train(data: Data, options: Options | None = None, *, prior: PriorSource | None = None) -> Model:
    """Fit a decoder to every labelled window of the recordings.

    `prior` is a model, or recordings, of other people to start from, so that a few trials are enough.
    """
    examples, options = examples_with_prior(read_recordings(data), options or Options(), prior)
    return fit_model(examples, options)
