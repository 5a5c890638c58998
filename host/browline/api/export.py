"""Writing a model for a target."""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

from browline.boards.capacity import warn_of_load
from browline.front_ends.devices import front_end
from browline.pipeline.outdated import warn_if_outdated
from browline.pipeline.schedule import schedule
from browline.recordings import Data, Recording, read_recordings
from browline.support import progress
from browline_export.errors import BrowlineError
from browline_export.files import read_file, write_atomically
from browline_export.model.file import Model
from browline_export.targets import engines
from browline_export.targets.c import HEADER_LINE, c_files
from browline_export.targets.fixed.cost import CORES, CoreCost, as_continuous, predict_cost
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.tables import DEFAULT_RAM_BYTES, WORD_BYTES

log = logging.getLogger("browline")

_ENGINE_BY_TARGET = {"fixed": "fixed", "ulab": "ulab", "onnx": "onnx", "c": "fixed"}


@dataclass(frozen=True)
class ExportReport:
    """`table_bytes` is the file's size, or for C the tables'. Four fields compare it with float.

    `ram_bytes` is for tables, signals and windows; C keeps its tables in flash, and ONNX has none stated.
    In fixed point no value saturates until it is `headroom` times the largest seen in training.
    `measured_on` is "recordings", or "probe" for the surrogate signal that the model carries.
    For "fixed", `cores` predicts `instructions_per_second`, `heap_bytes`, `load` at `hertz`, and the
    `slowest_hertz` that is safe, by core.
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
    warn_if_outdated(model)
    engine = _ENGINE_BY_TARGET[to]
    built = _build(model, Path(path), to, ram_bytes)
    replays = [engines.probe_replay(model)] if data is None else _replays(model, read_recordings(data))
    agreement = require_agreement(model, engine, replays, f"{path} was not written")
    for file, content in built.files.items():
        write_atomically(file, content)
    return ExportReport(
        path=str(path),
        target=to,
        table_bytes=built.table_bytes,
        ram_bytes=built.ram_bytes,
        headroom=quantise(model.program, model.peaks).headroom if engine == "fixed" else None,
        measured_on="probe" if data is None else "recordings",
        **asdict(agreement),
        cores=_cost_by_core(model) if to == "fixed" else {},
    )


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


def _replays(model: Model, recordings: list[Recording]) -> Iterator[engines.Replay]:
    for recording in recordings:
        plan = schedule(model, recording, recordings)
        yield plan.signal.counts, plan.hops


def _cost_by_core(model: Model) -> dict[str, CoreCost]:
    if any(front_end(stream.front_end).needs_usb for stream in model.program.streams):
        return {}
    tables = engines.build_fixed_tables(as_continuous(model))
    cores = {name: predict_cost(tables, core) for name, core in CORES.items()}
    for name, cost in cores.items():
        warn_of_load(f"A {name}", cost)
    return cores


@dataclass(frozen=True, kw_only=True)
class _Built:
    files: dict[Path, bytes]
    table_bytes: int
    ram_bytes: int | None


def _build(model: Model, path: Path, target: str, ram_bytes: int) -> _Built:
    if target == "c":
        return _build_c(model, path, ram_bytes)
    if target == "onnx":
        from browline_export.targets.onnx.graph import to_onnx  # late, since onnx is slow to load

        content = to_onnx(model)
        return _Built(files={path: content}, table_bytes=len(content), ram_bytes=None)
    tables = engines.build_tables(model, target)
    tables.require_fit(ram_bytes)
    content = tables.to_bytes()
    return _Built(files={path: content}, table_bytes=len(content), ram_bytes=tables.ram_bytes)


def _build_c(model: Model, folder: Path, ram_bytes: int) -> _Built:
    tables = engines.build_fixed_tables(model)
    in_flash = WORD_BYTES * len(tables.code)
    tables.require_fit(ram_bytes + in_flash)
    files = {folder / name: content for name, content in c_files(tables).items()}
    for file in files:
        if file.exists() and not read_file(file).startswith(HEADER_LINE.strip().encode()):
            raise BrowlineError(f"{file}: exists, and Browline did not write it. Give -o another folder.")
    return _Built(files=files, table_bytes=in_flash, ram_bytes=tables.ram_bytes - in_flash)
