"""Putting a model on a board for good.

Runtime and model go into whichever of two folders is not in use, and are tested there. Only then does one
rename make them current, so a deploy that is cut off leaves the old model working.
"""

import json
import logging
import math
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from browline_device.opcodes import LIMIT, PROBABILITY_BITS
from browline_export.engine import Engine
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.fixed.cost import CORES, HIGHEST_LOAD, as_continuous, predict_cost
from browline_export.fixed.quantise import quantise
from browline_export.model import Model
from browline_export.ops import Array
from browline_export.tables import Packed
from browline_export.targets import build_tables

from .. import progress
from ..boards.built_in import BUILT_IN
from ..boards.install import HOME, TABLES_NAME, architecture_of, choose_kernels, compiled, runtime_files
from ..boards.link import BoardError
from ..boards.repl import Facts, Repl, connect, find_board
from ..boards.wiring import choose_wiring
from ..front_ends.devices import require_uart
from .export import warn_of_load

log = logging.getLogger("browline")

_CURRENT = f"{HOME}/current"
_KEPT_MAIN = "/main_before_browline.py"
_MAIN = f"""# Written by `browline deploy`.
import sys

with open({_CURRENT!r}) as file:
    sys.path.insert(0, file.read())
from browline_device import boot

boot.main(sys.path[0])
""".encode()
_RUNTIME_RAM_BYTES = 24 * 1024  # its objects and serial rings, and room to load the tables
_CODE_RAM_BYTES = 36 * 1024  # unless it is built in
_GARBAGE_RAM_BYTES = 24 * 1024  # what the ulab engine makes between collections
_FLASH_BLOCK_BYTES = 4096
_TEST_SIGNAL_SECONDS = 2


@dataclass(frozen=True)
class Deployment:
    """`free_ram_bytes` is the heap left beside the model. `load` is the share of time spent filtering."""

    port: str
    board: str
    architecture: str
    engine: str
    flash_bytes: int
    free_ram_bytes: int
    load: float


def deploy(
    model: Model,
    *,
    board: str | None = None,
    engine: str | None = None,
    wiring: str | Path | None = None,
    app: str | Path | None = None,
) -> Deployment:
    """Make the board run the model from power-on. `board` is a serial port; by default it is found.

    `engine` is "fixed" or "ulab"; by default, fixed where it runs. `app` is a file with
    `on_decision(decision)`.
    """
    if engine not in (None, "fixed", "ulab"):
        raise BrowlineError(f"--engine is {engine!r}; a board runs fixed or ulab.")
    for stream in model.program.streams:
        require_uart(stream.front_end)
    files = {"browline_app.mpy": _compiled_app(Path(app))} if app else {}
    port = find_board(board)
    with connect(port) as repl, progress.bar("Deploying", None):
        facts = repl.facts()
        kernels = choose_kernels(facts, engine)
        packed = build_tables(model, "ulab" if kernels == "ulab" else "fixed")
        settings = {
            "wiring": choose_wiring(
                wiring, facts.platform, [each.kind for each in model.program.streams], need_all=False
            ),
            "classes": model.classes,
            "sources": [head.name for head in model.program.heads],
            "app": bool(app),
        }
        files |= runtime_files(kernels) | _test_signals(model)
        files |= {
            TABLES_NAME: packed.to_bytes(),
            "settings.json": json.dumps(settings, ensure_ascii=False).encode(),
        }
        _require_ram(facts, packed, kernels)
        if kernels != "ulab":
            _warn_if_slow(facts, model)
        current = repl.read_file(_CURRENT).decode() if repl.exists(_CURRENT) else ""
        folder = f"{HOME}/b" if current == f"{HOME}/a" else f"{HOME}/a"
        flash_bytes = _copy(repl, {f"{folder}/{path}": content for path, content in files.items()}, folder)
        free_ram, load = _self_test(repl, folder, model, packed)
        repl.replace_file(_CURRENT, folder.encode())
        _take_over_main(repl)
    if load > HIGHEST_LOAD:
        log.warning(
            "Filtering took %.0f %% of real time, so the board may lose samples. Use fewer channels.",
            100 * load,
        )
    return Deployment(
        port, facts.name, facts.architecture, packed.layout["engine"], flash_bytes, free_ram, load
    )


def undeploy(board: str | None = None) -> None:
    """Remove Browline from a board, and give it back the main.py that it had."""
    with connect(find_board(board)) as repl:
        if _main_is_ours(repl):
            repl.run("import os\nos.remove('/main.py')")
        if repl.exists(_KEPT_MAIN) and not repl.exists("/main.py"):
            repl.run(f"import os\nos.rename({_KEPT_MAIN!r}, '/main.py')")
        repl.remove_folder(HOME)


def _compiled_app(path: Path) -> bytes:
    if b"on_decision" not in read_file(path):
        raise BrowlineError(f"{path}: has no function on_decision(decision). Add one.")
    try:
        return compiled(path, path.name)
    except BoardError as error:
        raise BrowlineError(f"{path}: is not valid MicroPython. {error}") from error


def _warn_if_slow(facts: Facts, model: Model) -> None:
    """Built-in kernels may be on a core without prices. Then only the self-test tells."""
    architecture = architecture_of(facts)
    if usual := [hertz for name, hertz in CORES.values() if name == architecture]:
        tables = build_tables(as_continuous(model), "fixed")
        warn_of_load(facts.name, predict_cost(tables, architecture, facts.hertz or min(usual)))


def _require_ram(facts: Facts, packed: Packed, kernels: str) -> None:
    beside = _RUNTIME_RAM_BYTES + _CODE_RAM_BYTES * (kernels != BUILT_IN)
    beside += _GARBAGE_RAM_BYTES * (kernels == "ulab")
    try:
        packed.require_fit(max(0, facts.free_ram - beside))
    except BrowlineError as error:
        raise BrowlineError(f"{facts.name}: {str(error).partition(' For a larger')[0]}") from None


def _copy(repl: Repl, files: dict[str, bytes], folder: str) -> int:
    repl.remove_folder(folder)
    blocks = (
        sum(math.ceil(len(content) / _FLASH_BLOCK_BYTES) for content in files.values()) + 16
    )  # and folders
    needed, free = blocks * _FLASH_BLOCK_BYTES, repl.facts().free_flash
    if needed > free:
        raise BrowlineError(
            f"The board has {free // 1024} kB of flash free, and the deploy needs {needed // 1024} kB. "
            "Remove files from it."
        )
    repl.write_files(files)
    if repl.checksums(list(files)) != [zlib.crc32(content) for content in files.values()]:
        raise BoardError(
            "A file was damaged on its way to the board, so the old model stays. "
            "Check the cable, and try again."
        )
    return needed


def _excerpts(model: Model) -> list[Array]:
    return [
        counts[: _TEST_SIGNAL_SECONDS * stream.rate]
        for stream, counts in zip(model.program.streams, model.probe, strict=True)
    ]


def _test_signals(model: Model) -> dict[str, bytes]:
    return {
        f"signal{index}": counts.reshape(-1, stream.block, counts.shape[1])
        .swapaxes(1, 2)
        .astype("<i4")
        .tobytes()
        for index, (stream, counts) in enumerate(zip(model.program.streams, _excerpts(model), strict=True))
    }


def _self_test(repl: Repl, folder: str, model: Model, packed: Packed) -> tuple[int, float]:
    """The free heap and the load, if every head gives the host's scores."""
    program, is_fixed = model.program, packed.layout["engine"] == "fixed"
    seconds = program.warm_up_seconds + _TEST_SIGNAL_SECONDS
    hops = program.streams[0].hops_in(seconds)
    blocks = [
        (each["input"], each["channels"] * each["rows"], each["blocks_per_hop"])
        for each in packed.layout["streams"]
    ]
    repl.interrupt()
    repl.run(f"import sys\nsys.path.insert(0, {folder!r})\nfrom browline_device import self_test")
    scores, busy_us, free_ram = repl.value(f"self_test.run({folder!r}, {blocks}, {hops}, feed_watchdog)")
    reference = quantise(program, model.peaks).engine() if is_fixed else Engine(program)
    repeated = [
        np.resize(counts, (hops * stream.hop, counts.shape[1]))
        for stream, counts in zip(program.streams, _excerpts(model), strict=True)
    ]
    values = reference.feed(repeated).features(np.full((1, len(blocks)), hops))
    one = 1 if is_fixed else 2**PROBABILITY_BITS
    expected = np.clip([values[head.scores][0] * one for head in program.heads], -LIMIT, LIMIT)
    if not np.allclose(scores, expected, rtol=0 if is_fixed else 0.01, atol=0 if is_fixed else 0.01 * one):
        raise BoardError(
            "The self-test failed, so the old model stays. "
            f"The board's scores are {scores}, not {expected.round().tolist()}."
        )
    return free_ram, round(busy_us / 1e6 / seconds, 4)


def _main_is_ours(repl: Repl) -> bool:
    return repl.exists("/main.py") and repl.read_file("/main.py").startswith(_MAIN.splitlines()[0])


def _take_over_main(repl: Repl) -> None:
    if repl.exists("/main.py") and not _main_is_ours(repl):
        own, kept, number = repl.read_file("/main.py"), _KEPT_MAIN, 1
        while repl.exists(kept) and repl.read_file(kept) != own:
            kept, number = _KEPT_MAIN.replace(".py", f"_{number + 1}.py"), number + 1
        repl.replace_file(kept, own)
        log.warning("The board's own main.py is kept as %s. `browline deploy --remove` puts it back.", kept)
    repl.replace_file("/main.py", _MAIN)
