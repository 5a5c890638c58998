"""Emulated boards for tests. All of them keep emulated time, so no test depends on the computer's speed."""

import shutil
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import browline
from browline.boards import line
from browline.boards.emulated.lock_step import EmulatedBoard
from browline.boards.emulated.start import switched_on, wires_for
from browline.boards.emulated.steps import core_process
from browline.boards.emulated.terminal import ConsolePort
from browline.boards.emulated.wires import Wire
from browline.boards.install import trial
from browline.boards.link import Link
from browline.boards.repl import connect
from browline.boards.replay.compare import shortened, verify_recording
from browline.emulation import serving
from browline.emulation.faults import parse_fault
from browline.emulation.player import Looped, Player
from browline.emulation.virtual_port import VirtualPort
from browline.live.follow import follow
from browline.pipeline.schedule import schedule
from browline_export.targets.engines import build_tables
from support import missing

ULAB_BOARD = Path(__file__).parent / "ulab_board"


@contextmanager
def wasm_board(wires=None, firmware="micropython-ulab.wasm"):
    if not shutil.which("node") or not (ULAB_BOARD / "node_modules").is_dir():
        missing("the ulab board needs Node.js, and `npm ci` in hil_tests/ulab_board")
    with core_process("wasm", ["node", ULAB_BOARD / "board.mjs", firmware]) as core:
        board = EmulatedBoard("wasm", core, wires or {})
        board.reopen()
        yield board


def players_of(model, recording, *faults):
    counts, faults = schedule(model, recording).signal.counts, [parse_fault(each) for each in faults]
    return {
        stream.kind: Player(stream, Looped(samples), faults)
        for stream, samples in zip(model.program.streams, counts, strict=True)
    }


def headset(name, model, recording, *faults, **options):
    """A board with front-ends that play the recording."""
    wiring = {"wiring": options["wiring"]} if "wiring" in options else {}
    return switched_on(name, wires_for(players_of(model, recording, *faults), **wiring), **options)


def verify_on(opening, model, recording, seconds, engine="fixed", **options):
    """`opening` takes wires and gives a board. `options` are those of `trial`."""

    @contextmanager
    def start(tables, players):
        with (
            opening(wires_for(players)) as board,
            connect(board) as repl,
            trial(repl, tables, players, "qemu-m4", **options) as link,
        ):
            yield link

    plan = shortened(schedule(model, recording), model, seconds)
    return verify_recording(
        model, build_tables(model, engine), plan, start, browline.Verification("", engine)
    )


def monitored(board, seconds):
    """What `monitor` gets."""
    return follow(Link(line.PatientLine(board)), seconds, (), None)


def decisions_and_health(board, seconds):
    updates = list(monitored(board, seconds))
    health = next(each for each in reversed(updates) if isinstance(each, browline.Health))
    return [each for each in updates if isinstance(each, browline.Decision)], health


@contextmanager
def behind_ports(name, monkeypatch):
    """A board as Browline finds a real one: its console's port, and the adapters that lead to its UARTs.

    The computer's clock is the board's, which runs while Browline sleeps.
    """
    with ExitStack() as stack:
        board = stack.enter_context(switched_on(name, {0: Wire(115200), 1: Wire(115200)}))
        console = stack.enter_context(closing(ConsolePort(board)))
        adapters = [stack.enter_context(closing(VirtualPort())) for _ in board.wires]

        def sleep(seconds):
            console.serve()
            for wire, adapter in zip(board.wires.values(), adapters, strict=True):
                wire.send(adapter.read())
                adapter.write(wire.heard)
                wire.heard = b""
            board.run_for(seconds)
            console.serve()

        for module in (line, serving):
            monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=board.now, sleep=sleep))
        yield str(console.path), {"eeg": adapters[0].path, "nirs": adapters[1].path}
