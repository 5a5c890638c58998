"""Trains a model."""

from browline.recordings import Data, read_recordings
from browline.training.fitting import fit_model
from browline.training.measuring import make_examples
from browline.training.options import Options
from browline_export.model.file import Model


def train(data: Data, options: Options | None = None) -> Model:
    """Fit a decoder to every labelled window of the recordings."""
    options = options or Options()
    recordings = read_recordings(data)
    examples = make_examples(recordings, options)
    return fit_model(examples, options)
