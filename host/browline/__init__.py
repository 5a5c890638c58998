"""Browline: train an EEG + fNIRS decoder, run it on a microcontroller, and prove that both decide alike.

The names in `__all__` are the public API. Each is imported on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from browline_export.errors import BrowlineError
    from browline_export.model.file import Model, load_model

    from .api.bench import Benchmark, bench
    from .api.deploy import Deployment, deploy, undeploy
    from .api.evaluate import evaluate
    from .api.export import ExportReport, export_model
    from .api.feature_table import FeatureTable, feature_table
    from .api.monitor import monitor
    from .api.ports import ListedPort, ProbedPort, list_ports, probe_port
    from .api.predict import predict
    from .api.record import Recorded, Sitting, record
    from .api.run import run
    from .api.search_montage import MontageSearch, search_montage
    from .api.simulate import Simulation, simulate
    from .api.study import Study, study
    from .api.train import train
    from .api.verify import Verification, verify
    from .api.view import Headset, view_signal
    from .boards.link import BoardError
    from .live.health import Health
    from .pipeline.decisions import Decision
    from .recordings import Event, Reading, Recording, join_recordings, read_recordings
    from .training.evaluation import Evaluation
    from .training.options import Options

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
    "Headset",
    "Health",
    "ListedPort",
    "Model",
    "MontageSearch",
    "Options",
    "ProbedPort",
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
    "list_ports",
    "load_model",
    "monitor",
    "predict",
    "probe_port",
    "read_recordings",
    "record",
    "run",
    "search_montage",
    "simulate",
    "study",
    "train",
    "undeploy",
    "verify",
    "view_signal",
]

_HOMES = {
    "browline_export.errors": ("BrowlineError",),
    "browline_export.model.file": ("Model", "load_model"),
    ".api.bench": ("Benchmark", "bench"),
    ".api.deploy": ("Deployment", "deploy", "undeploy"),
    ".api.evaluate": ("evaluate",),
    ".api.export": ("ExportReport", "export_model"),
    ".api.feature_table": ("FeatureTable", "feature_table"),
    ".api.monitor": ("monitor",),
    ".api.ports": ("ListedPort", "ProbedPort", "list_ports", "probe_port"),
    ".api.predict": ("predict",),
    ".api.record": ("Recorded", "Sitting", "record"),
    ".api.run": ("run",),
    ".api.search_montage": ("MontageSearch", "search_montage"),
    ".api.simulate": ("Simulation", "simulate"),
    ".api.study": ("Study", "study"),
    ".api.train": ("train",),
    ".api.verify": ("Verification", "verify"),
    ".api.view": ("Headset", "view_signal"),
    ".boards.link": ("BoardError",),
    ".live.health": ("Health",),
    ".pipeline.decisions": ("Decision",),
    ".recordings": ("Event", "Reading", "Recording", "join_recordings", "read_recordings"),
    ".training.evaluation": ("Evaluation",),
    ".training.options": ("Options",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
