"""What a MicroPython board needs of the runtime, and running it there for a trial."""

import json
import logging
import subprocess
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import mpy_cross

from browline.pipeline.about import About
from browline.support.display import csv_cell
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.targets.lean import native_module
from browline_export.targets.load import unseen_load
from browline_export.targets.tables import Tables, parse_tables

from .firmware import built_in, native_kernels
from .firmware.built_in import BUILT_IN
from .firmware.compact import compact_modules
from .firmware.modules import NATIVE_MODULE, device_modules
from .link import BoardError, Link
from .platforms import examine, front_end_wiring
from .repl import Facts, Repl
from .wiring import Wiring

log = logging.getLogger("browline")

TABLES_NAME = "model.tables"
_SETTINGS_NAME = "settings.json"
_APP_NAME = "browline_app.mpy"
# As `boot.main`, but an error reaches the host.
START_RUNTIME = """
from browline_device import boot
boot.Installation(sys.path[0], boot.Console()).run()
"""
_CHECKSUM_BYTES = 4  # which end a table file
_MPY_VERSION = 6
_NATIVE_VERSION = 3
_FIRMWARE = "Flash MicroPython 1.23 to 1.29."


def require_board_engine(engine: str | None) -> None:
    if engine not in (None, "fixed", "ulab"):
        raise BrowlineError(f"--engine is {engine!r}; a board runs fixed or ulab.")


def architecture_of(facts: Facts) -> str:
    """As the native kernels name it, if there are any for it."""
    return "armv7m" if facts.architecture.startswith("armv7") else facts.architecture


def choose_kernels(facts: Facts, engine: str | None) -> str:
    """One of "ulab", BUILT_IN, or the native kernels' architecture. Without an `engine`, fixed if it runs."""
    if facts.built_in and engine != "ulab":
        if facts.built_in == built_in.digest():
            return BUILT_IN
        log.warning(
            "%s: its firmware has another release's runtime, so this one is copied, and takes more heap. "
            "Build the firmware again to save that.",
            facts.name,
        )
    version, native = facts.abi
    if version != _MPY_VERSION:
        raise BrowlineError(f"{facts.name}: loads .mpy version {version}, not {_MPY_VERSION}. {_FIRMWARE}")
    architecture = architecture_of(facts)
    if engine != "ulab" and architecture in native_kernels.ARCHITECTURES and native == _NATIVE_VERSION:
        return architecture
    if engine == "ulab" or (engine is None and facts.has_ulab):
        return "ulab"  # which says itself what the firmware lacks
    if architecture in native_kernels.ARCHITECTURES:
        cause = f"its native code has ABI {version}.{native}, not {version}.{_NATIVE_VERSION}. {_FIRMWARE}"
    else:
        cause = f"its native architecture is {facts.architecture!r}, and the kernels are built for Cortex-M."
    raise BrowlineError(
        f"{facts.name}: cannot run the fixed engine, as {cause} "
        "With firmware that has ulab, use --engine ulab."
    )


def compiled(source: Path, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "module.mpy"
        process = mpy_cross.run(
            "-o",
            str(output),
            "-s",
            name,
            str(source.absolute()),
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
        _, errors = process.communicate()
        if errors or process.returncode:
            raise BoardError(f"mpy-cross cannot compile {name}: {' '.join(errors.split())}")
        return output.read_bytes()


@cache
def _compiled_text(source: str, name: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "module.py"
        file.write_text(source, encoding="utf-8")
        return compiled(file, name)


@cache
def _compiled_modules(kernels: str) -> dict[str, bytes]:
    sources = {path: file.read_text(encoding="utf-8") for path, file in device_modules(kernels).items()}
    return {
        path.removesuffix(".py") + ".mpy": _compiled_text(module.source, module.name)
        for path, module in compact_modules(sources).items()
    }


def compiled_app(path: Path) -> bytes:
    if b"on_decision" not in read_file(path):
        raise BrowlineError(f"{path}: has no function on_decision(decision). Add one.")
    try:
        return compiled(path, path.name)
    except BoardError as error:
        raise BrowlineError(f"{path}: is not valid MicroPython. {error}") from error


def runtime_files(kernels: str, tables: Tables | None = None) -> dict[str, bytes]:
    """By path. `kernels` is one that `choose_kernels` gives, "python" for the twins, or "bridge".

    With `tables`, it may be able to run no others.
    """
    if kernels == BUILT_IN:
        return {}
    is_native = kernels in native_kernels.ARCHITECTURES
    files = dict(_compiled_modules("native" if is_native else kernels))
    if is_native:
        files[f"{NATIVE_MODULE}.mpy"] = native_module(kernels, tables)
    return files


def home(repl: Repl) -> str:
    return f"{repl.root}/browline"


def _checksum_if_safe(content: bytes) -> str | None:
    """Of tables that pass the board's own checks here. It then spares the heap that those checks take."""
    try:
        parse_tables(content)
    except ValueError:
        return None  # so the board refuses them
    return content[-_CHECKSUM_BYTES:].hex()


def model_files(
    tables: Tables, facts: Facts, wiring: Wiring, app_code: bytes | None = None
) -> dict[str, bytes]:
    """The tables, the settings that `boot.Installation` reads, and the user's app if there is one."""
    layout = tables.layout
    content = tables.to_bytes()
    unseen = unseen_load(layout, facts.platform, facts.hertz)
    settings = {
        "wiring": wiring,
        "classes": layout.classes,
        "cells": [csv_cell(name) for name in layout.classes],
        "sources": [head.name for head in layout.heads],
        "app": bool(app_code),
        "checked": _checksum_if_safe(content),
        "unseen_load": {part: round(1e6 * share) for part, share in unseen.items()},
    }
    if app_code:
        settings["sites"] = [stream.sites for stream in About.from_layout(layout).streams]
    files = {
        TABLES_NAME: content,
        _SETTINGS_NAME: json.dumps(settings, ensure_ascii=False).encode(),
    }
    if app_code:
        files[_APP_NAME] = app_code
    return files


@contextmanager
def on_trial(
    repl: Repl, kernels: str, files: dict[str, bytes], tables: Tables | None = None
) -> Iterator[Callable[..., Link]]:
    """Copies runtime and files to a folder that is removed afterwards.

    Yields a function that runs a program from there, with its keywords as global names.
    """
    folder = f"{home(repl)}/trial"

    def start(program: str, **names: object) -> Link:
        repl.interrupt()  # what ran before would split the heap
        return repl.start(
            f"import sys\nsys.path.insert(0, {folder!r})\nglobals().update({names!r})\n{program}"
        )

    repl.remove_folder(folder)
    files = runtime_files(kernels, tables) | files
    repl.write_files({f"{folder}/{path}": data for path, data in files.items()})
    yield start
    repl.interrupt()
    repl.remove_folder(folder)


@contextmanager
def trial(
    repl: Repl,
    tables: Tables,
    kinds: Collection[str],
    wiring: str | Path | None = None,
    *,
    kernels: str | None = None,
    program: str = START_RUNTIME,
) -> Iterator[Link]:
    """Run the tables on the streams of those `kinds`."""
    facts = examine(repl)
    files = model_files(tables, facts, front_end_wiring(facts, wiring, kinds))
    with on_trial(repl, kernels or choose_kernels(facts, tables.layout.engine), files, tables) as start:
        yield start(program)
