"""Writing a model for a target."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

from browline.front_ends.devices import front_end
from browline.pipeline.schedule import schedule
from browline.recordings import Data, read_recordings
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically
from browline_export.model.file import Model
from browline_export.targets import engines
from browline_export.targets.c import HEADER_LINE, c_files
from browline_export.targets.fixed.cost import CORES, CoreCost, as_continuous, predict_cost
from browline_export.targets.fixed.ranges import HEADROOM
from browline_export.targets.load import HIGHEST_LOAD
from browline_export.targets.tables import DEFAULT_RAM_BYTES

log = logging.getLogger("browline")

_ENGINE_BY_TARGET = {"fixed": "fixed", "ulab": "ulab", "onnx": "onnx", "c": "fixed"}


@dataclass(frozen=True)
class ExportReport:
    """`table_bytes` is the file's size, or for C the tables'. Four fields compare it with float.

    `ram_bytes` is for tables, signals and windows; C keeps its tables in flash, and ONNX has none stated.
    In fixed point no value saturates until it is `headroom` times the largest seen in training.
    `measured_on` is "recordings", or "probe" for the surrogate signal that the model carries.
    For "fixed", `cores` predicts `instructions_per_second`, `heap_bytes`, and `load` at `hertz`, by core.
    """

    path: str
    target: str
    table_bytes: int
    ram_bytes: int | None
    headroom: int | None
    measured_on: str
    decisions: int
    same_label: float
    largest_probability_error: float
    saturations: int
    cores: dict[str, CoreCost] = field(default_factory=dict)


def export_model(
    model: Model,
    path: str | Path,
    *,
    to: str = "fixed",
    data: Data | None = None,
    ram_bytes: int = DEFAULT_RAM_BYTES,
) -> ExportReport:
    """Write the model for "fixed", "ulab", "onnx" or "c", unless it needs more RAM or strays from float.

    For "c", `path` is a folder.
    """
    if to not in _ENGINE_BY_TARGET:
        raise BrowlineError(f"--to is {to!r}; choose one of {', '.join(_ENGINE_BY_TARGET)}.")
    engine = _ENGINE_BY_TARGET[to]
    files, size, ram = _build(model, Path(path), to, ram_bytes)
    replays = iter([engines.probe_replay(model)])
    if data is not None:
        recordings = read_recordings(data)
        plans = (schedule(model, recording, recordings) for recording in recordings)
        replays = ((plan.signal.counts, plan.hops) for plan in plans)
    agreement = require_agreement(model, engine, replays, f"{path} was not written")
    for file, content in files.items():
        write_atomically(file, content)
    headroom, measured_on = HEADROOM if engine == "fixed" else None, "probe" if data is None else "recordings"
    cores = _predict(model) if to == "fixed" else {}
    return ExportReport(str(path), to, size, ram, headroom, measured_on, **vars(agreement), cores=cores)


def require_agreement(
    model: Model, engine: str, replays: Iterable[engines.Replay], consequence: str
) -> engines.Agreement:
    """The engine beside float, unless it strays too far."""
    with progress.bar(f"Comparing {engine} with float", None):
        agreement = engines.measure_agreement(model, engine, replays)
    if not engines.is_close_enough(model, engine, agreement):
        raise BrowlineError(
            f"In the {engine} engine a probability is off by {agreement.largest_probability_error:.3f}, with "
            f"{agreement.saturations} values saturated, so {consequence}. Reduce the range: "
            "leave noisy channels out with --montage, or train on recordings like those it will see."
        )
    return agreement


def _predict(model: Model) -> dict[str, CoreCost]:
    if any(front_end(stream.front_end).needs_usb for stream in model.program.streams):
        return {}
    tables = engines.build_fixed_tables(as_continuous(model))
    cores = {name: predict_cost(tables, core) for name, core in CORES.items()}
    for name, cost in cores.items():
        warn_of_load(f"A {name}", cost)
    return cores


def warn_of_load(board: str, cost: CoreCost) -> None:
    if cost.load > HIGHEST_LOAD:
        log.warning(
            "%s at %g MHz would work about %.0f %% of the time on this model, and may lose samples. "
            "Train with fewer channels or a lighter --recipe, or use a faster board.",
            board,
            cost.hertz / 1e6,
            100 * cost.load,
        )


def _build(
    model: Model, path: Path, target: str, ram_bytes: int
) -> tuple[dict[Path, bytes], int, int | None]:
    """The files, and the size and RAM to report."""
    if target == "onnx":
        from browline_export.targets.onnx.graph import to_onnx

        content = to_onnx(model)
        return {path: content}, len(content), None
    packed = engines.build_tables(model, _ENGINE_BY_TARGET[target])
    in_flash = 4 * len(packed.code) * (target == "c")
    packed.require_fit(ram_bytes + in_flash)
    if target != "c":
        return {path: packed.to_bytes()}, len(packed.to_bytes()), packed.ram_bytes
    files = {path / name: content for name, content in c_files(engines.build_fixed_tables(model)).items()}
    for file in files:
        if file.exists() and not read_file(file).startswith(HEADER_LINE.strip().encode()):
            raise BrowlineError(f"{file}: exists, and Browline did not write it. Give -o another folder.")
    return files, in_flash, packed.ram_bytes - in_flash
