"""Browline: train an EEG + fNIRS decoder, run it on a microcontroller, and prove that both decide alike.

The names in `__all__` are the public API. Each is imported on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from browline_export.errors import BrowlineError
    from browline_export.model import Model, load_model

    from .boards.link import BoardError
    from .decisions import Decision
    from .live.follow import Health
    from .live.monitor import monitor
    from .live.run import run
    from .recorder.record import Recorded, Sitting, record
    from .recordings import Event, Reading, Recording, join_recordings, read_recordings
    from .simulator.simulate import Simulation, simulate
    from .studies.montage import MontageSearch, search_montage
    from .studies.study import Study, study
    from .tasks.bench import Benchmark, bench
    from .tasks.deploy import Deployment, deploy, undeploy
    from .tasks.export import ExportReport, export_model
    from .tasks.predict import predict
    from .tasks.verify import Verification, verify
    from .training.evaluate import Evaluation, evaluate
    from .training.feature_table import FeatureTable, feature_table
    from .training.options import Options
    from .training.train import train

__all__ = [
    "Benchmark",
    "BoardError",
    "BrowlineError",
    "Decision",
    "Deployment",
    "Evaluation",
    "Event",
    "ExportReport",
    "FeatureTable",
    "Health",
    "Model",
    "MontageSearch",
    "Options",
    "Reading",
    "Recorded",
    "Recording",
    "Simulation",
    "Sitting",
    "Study",
    "Verification",
    "bench",
    "deploy",
    "evaluate",
    "export_model",
    "feature_table",
    "join_recordings",
    "load_model",
    "monitor",
    "predict",
    "read_recordings",
    "record",
    "run",
    "search_montage",
    "simulate",
    "study",
    "train",
    "undeploy",
    "verify",
]

_HOMES = {
    "browline_export.errors": ("BrowlineError",),
    "browline_export.model": ("Model", "load_model"),
    ".boards.link": ("BoardError",),
    ".recordings": ("Event", "Reading", "Recording", "join_recordings", "read_recordings"),
    ".simulator.simulate": ("Simulation", "simulate"),
    ".studies.montage": ("MontageSearch", "search_montage"),
    ".studies.study": ("Study", "study"),
    ".tasks.bench": ("Benchmark", "bench"),
    ".tasks.export": ("ExportReport", "export_model"),
    ".tasks.predict": ("predict",),
    ".decisions": ("Decision",),
    ".live.follow": ("Health",),
    ".live.monitor": ("monitor",),
    ".recorder.record": ("Recorded", "Sitting", "record"),
    ".tasks.deploy": ("Deployment", "deploy", "undeploy"),
    ".live.run": ("run",),
    ".tasks.verify": ("Verification", "verify"),
    ".training.evaluate": ("Evaluation", "evaluate"),
    ".training.feature_table": ("FeatureTable", "feature_table"),
    ".training.options": ("Options",),
    ".training.train": ("train",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
