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

from browline.support.display import csv_cell
from browline_export.errors import BrowlineError
from browline_export.targets.load import unseen_load
from browline_export.targets.tables import Tables

from .firmware import built_in, native_kernels
from .firmware.built_in import BUILT_IN
from .firmware.modules import NATIVE_MODULE, device_modules
from .link import BoardError, Link
from .platforms import examine, front_end_wiring
from .repl import Facts, Repl
from .wiring import Wiring

log = logging.getLogger("browline")

TABLES_NAME = "model.tables"
SETTINGS_NAME = "settings.json"
# As `boot.main`, but an error reaches the host.
START_RUNTIME = """
from browline_device import boot
boot.Installation(sys.path[0], boot.Console()).run()
"""
_ABI = (6, 3)
_FIRMWARE = "Flash MicroPython 1.23 to 1.29."


def require_board_engine(engine: str | None) -> None:
    if engine not in (None, "fixed", "ulab"):
        raise BrowlineError(f"--engine is {engine!r}; a board runs fixed or ulab.")


def architecture_of(facts: Facts) -> str:
    """As the native kernels name it, if there are any for it."""
    return "armv7m" if facts.architecture.startswith("armv7") else facts.architecture


def choose_kernels(facts: Facts, engine: str | None) -> str:
    """ "ulab", BUILT_IN, or the native kernels' architecture. Without an `engine`, fixed is preferred."""
    if facts.built_in and engine != "ulab":
        if facts.built_in == built_in.digest():
            return BUILT_IN
        log.warning(
            "%s: its firmware has another release's runtime, so this one is copied, and takes more heap. "
            "Build the firmware again to save that.",
            facts.name,
        )
    if facts.abi[0] != _ABI[0]:
        raise BrowlineError(f"{facts.name}: loads .mpy version {facts.abi[0]}, not {_ABI[0]}. {_FIRMWARE}")
    architecture = architecture_of(facts)
    if engine != "ulab" and architecture in native_kernels.ARCHITECTURES and facts.abi == _ABI:
        return architecture
    if engine == "ulab" or (engine is None and facts.has_ulab):
        return "ulab"  # which says itself what the firmware lacks
    if architecture in native_kernels.ARCHITECTURES:
        cause = f"its native code has ABI {facts.abi[0]}.{facts.abi[1]}, not {_ABI[0]}.{_ABI[1]}. {_FIRMWARE}"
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
            "-o", str(output), "-s", name, str(source.absolute()), stderr=subprocess.PIPE, text=True
        )
        if (errors := process.communicate()[1]) or process.returncode:
            raise BoardError(f"mpy-cross cannot compile {name}: {' '.join(errors.split())}")
        return output.read_bytes()


_compiled_module = cache(compiled)


def runtime_files(kernels: str) -> dict[str, bytes]:
    """By path. `kernels` is one that `choose_kernels` gives, "python" for the twins, or "bridge"."""
    if kernels == BUILT_IN:
        return {}
    is_native = kernels in native_kernels.ARCHITECTURES
    files = {
        name.removesuffix(".py") + ".mpy": _compiled_module(source, name)
        for name, source in device_modules("native" if is_native else kernels).items()
    }
    if is_native:
        files[f"{NATIVE_MODULE}.mpy"] = (native_kernels.BUILT / f"{kernels}.mpy").read_bytes()
    return files


def home(repl: Repl) -> str:
    return f"{repl.root}/browline"


def model_files(tables: Tables, facts: Facts, wiring: Wiring, has_app: bool = False) -> dict[str, bytes]:
    """The tables, and the settings that `boot.Installation` reads."""
    layout = tables.layout
    unseen = unseen_load(layout, facts.platform, facts.hertz)
    settings = {
        "wiring": wiring,
        "classes": layout.classes,
        "cells": [csv_cell(name) for name in layout.classes],
        "sources": [head.name for head in layout.heads],
        "app": has_app,
        "unseen_load": {part: round(1e6 * share) for part, share in unseen.items()},
    }
    return {TABLES_NAME: tables.to_bytes(), SETTINGS_NAME: json.dumps(settings, ensure_ascii=False).encode()}


@contextmanager
def on_trial(repl: Repl, kernels: str, files: dict[str, bytes]) -> Iterator[Callable[..., Link]]:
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
    repl.write_files({f"{folder}/{path}": data for path, data in (runtime_files(kernels) | files).items()})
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
    with on_trial(repl, kernels or choose_kernels(facts, tables.layout.engine), files) as start:
        yield start(program)
