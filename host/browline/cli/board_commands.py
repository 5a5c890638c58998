"""Commands about boards and front-ends."""

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import browline
from browline.boards.names import WITH_FIRMWARE, described
from browline.front_ends.advice import ERRORS
from browline.support.display import MODALITY_NAMES, kilobytes, percent, printable

from .output import print_json, print_table
from .parameters import (
    Board,
    BoardEngine,
    Data,
    EegDriver,
    EegPort,
    Firmware,
    Json,
    ModelFile,
    Montage,
    NirsDriver,
    NirsPort,
    Wiring,
    named_ports,
)
from .reading_options import with_reading_options


@with_reading_options
def verify(
    reading: "browline.Reading",
    model: ModelFile,
    data: Data,
    board: Annotated[str, Option(metavar="sim|qemu-m4|rp2040|PORT", help="Where the runtime runs.")] = "sim",
    engine: BoardEngine = None,
    seconds: Annotated[
        float | None, Option(metavar="N", help="Replay only the start of each recording.")
    ] = None,
    tables: Annotated[
        Path | None, Option(metavar="FILE", help="Install this exported file, not a new export.")
    ] = None,
    eeg_port: EegPort = None,
    nirs_port: NirsPort = None,
    wiring: Wiring = None,
    firmware: Firmware = None,
    json: Json = False,
) -> None:
    """Check that a board decides as the host does."""
    from browline.recordings import read_for

    loaded = browline.load_model(model)
    result = browline.verify(
        loaded,
        read_for(loaded, data, reading),
        board=board,
        engine=engine,
        seconds=seconds,
        tables=tables,
        ports=named_ports(eeg_port, nirs_port),
        wiring=wiring,
        firmware=firmware,
    )
    if json:
        print_json(asdict(result) | {"passed": result.passed})
    else:
        _print_verification(result)
    if not result.passed:
        raise Exit(1)


def _print_verification(result: "browline.Verification") -> None:
    if not result.passed:
        verdict = "FAILED"
    elif result.engine == "fixed":
        verdict = "passed: every integer is the host's"
    else:
        verdict = f"passed: probabilities are within {result.largest_probability_error:.5f} of float's"
    rows = [
        ("Board", f"{described(result.board)}, {result.engine} engine"),
        ("Replayed", f"{result.seconds:g} s through emulated front-ends, in the board's real time"),
        ("Decisions", result.decisions),
        ("Mismatches", result.mismatches),
        ("Lost samples", result.lost_samples),
        ("Saturated values", result.saturations),
        ("Result", verdict),
    ]
    if result.first_mismatch:
        rows.append(("First mismatch", result.first_mismatch))
    print_table(rows)


@with_reading_options
def emulate(
    reading: "browline.Reading",
    data: Annotated[
        list[Path] | None, Argument(metavar="[DATA]", help="Default: a live simulated person.")
    ] = None,
    eeg: EegDriver = None,
    nirs: NirsDriver = None,
    montage: Montage = None,
    model: Annotated[
        Path | None, Option(metavar="FILE", help="Play this model's channels and front-ends.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="KIND[:eeg|nirs][=AMOUNT][@START[+SECONDS]]",
            help="drop, corrupt, repeat, gap, burst, stall, drift, unplug, restart, refuse, detach, rail, "
            "flat, mains, lift or motion.",
        ),
    ] = None,
    board: Annotated[
        str | None,
        Option(metavar="rp2040|qemu-m4", help="Wire them to an emulated board, and give its port."),
    ] = None,
    wiring: Wiring = None,
    eeg_port: EegPort = None,
    nirs_port: NirsPort = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="Of the simulated person, and of random faults.")
    ] = 0,
    effect: Annotated[
        float, Option(metavar="X", min=0, max=10, help="How much tasks change that person's brain.")
    ] = 1.0,
    firmware: Firmware = None,
    sockets: Annotated[
        bool, Option("--sockets", help="Make the virtual ports socket://127.0.0.1:N, as they are on Windows.")
    ] = False,
    json: Json = False,
) -> None:
    """Play front-ends on virtual serial ports or on adapters, until stopped."""
    from browline.api.emulate import emulate as start_emulation
    from browline.emulation.faults import parse_fault

    from .pasted_commands import commands_for

    adapters = named_ports(eeg_port, nirs_port)
    faults = [parse_fault(text) for text in fault or ()]
    if board and (board not in WITH_FIRMWARE or adapters):
        raise browline.BrowlineError(
            "--board can be rp2040 or qemu-m4, and then takes no ports. "
            "For a real board, give only its adapters."
        )
    if wiring and not board:
        raise browline.BrowlineError("--wiring is that of an emulated board. Give --board too.")
    with (
        suppress(KeyboardInterrupt),
        start_emulation(
            browline.read_recordings(data, reading)[0] if data else None,
            model=browline.load_model(model) if model else None,
            montage=montage,
            specs={"eeg": eeg, "nirs": nirs},
            faults=faults,
            adapters=adapters,
            board=board,
            wiring=wiring,
            firmware=firmware,
            seed=seed,
            effect=effect,
            sockets=sockets,
        ) as played,
    ):
        commands = commands_for(played, model, wiring, on_adapters=bool(adapters))
        if json:
            print_json(
                {
                    "ports": played.ports,
                    "channels": played.channels,
                    "recording": played.name,
                    "commands": commands,
                }
            )
        else:
            channels = {kind: " ".join(names) for kind, names in played.channels.items()}
            print_table([(name, path, channels.get(name, "")) for name, path in played.ports.items()])
            print("\nTo paste into another terminal, one at a time:\n")
            for command in commands.values():
                print(f"    {printable(command)}")
            print(f"\nEmulating {printable(played.name)}. Ctrl-C stops.", flush=True)
        played.serve()


def deploy(
    model: Annotated[
        Path | None, Argument(metavar="MODEL", help="A model file from `browline train`.")
    ] = None,
    board: Board = None,
    engine: Annotated[str | None, Option(metavar="fixed|ulab", help="Default: fixed where it runs.")] = None,
    wiring: Wiring = None,
    app: Annotated[
        Path | None, Option(metavar="FILE.py", help="Your own code, with on_decision(decision).")
    ] = None,
    clock: Annotated[
        str | None, Option(metavar="MHZ|auto", help="Slow a Pico's core down, to spare its battery.")
    ] = None,
    remove: Annotated[bool, Option("--remove", help="Take Browline off the board instead.")] = False,
    json: Json = False,
) -> None:
    """Put a model on a board, which then runs it from power-on."""
    if remove == bool(model):
        raise browline.BrowlineError("Give either a MODEL to deploy, or --remove.")
    if model is None:
        browline.undeploy(board)
        if json:
            print_json({"removed": True})
        else:
            print("Browline is off the board.")
        return
    result = browline.deploy(
        browline.load_model(model),
        board=board,
        engine=engine,
        wiring=wiring,
        app=app,
        clock=int(clock) if clock and clock.isdecimal() else clock,
    )
    if json:
        print_json(result)
    else:
        _print_deployment(result)
    if set(result.front_ends.values()) & set(ERRORS):
        raise Exit(1)


def _print_deployment(result: "browline.Deployment") -> None:
    rows = [
        ("Board", f"{result.board} on {result.port} ({result.architecture})"),
        ("Engine", result.engine),
        ("Self-test", "passed"),
        ("Flash used", kilobytes(result.flash_bytes)),
        ("RAM left", kilobytes(result.free_ram_bytes)),
        ("Load", f"about {percent(result.load)} at {result.hertz / 1e6:g} MHz"),
        ("Slowest safe clock", f"{result.slowest_hertz / 1e6:g} MHz"),
    ]
    for kind, state in result.front_ends.items():
        frames = "frames arrive" if state == "streaming" else f"NO FRAMES: {state}"
        rows.append((f"{MODALITY_NAMES[kind]} front-end", frames))
    print_table(rows)
    print("\nThe board is running it. Watch with `browline monitor`.")


def firmware(
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Also copy it here.")
    ] = None,
    board: Annotated[str, Option(metavar="qemu-m4|rp2040", help="Which emulated board's.")] = "qemu-m4",
    built_in: Annotated[
        bool, Option("--built-in", help="With the runtime in it, which then needs far less heap.")
    ] = False,
    sources: Annotated[
        Path | None,
        Option(
            metavar="FOLDER", help="Instead, write what builds the runtime into your own board's firmware."
        ),
    ] = None,
    json: Json = False,
) -> None:
    """Build an emulated board's firmware, and show where it is."""
    from browline.boards.firmware.built_in import BUILT_IN, write_sources
    from browline.boards.firmware.images import find_firmware
    from browline_export.files import read_file, write_atomically

    if board not in WITH_FIRMWARE:
        raise browline.BrowlineError(f"--board is {board!r}; choose {' or '.join(WITH_FIRMWARE)}.")
    if sources and output:
        raise browline.BrowlineError("--sources builds no file for --output. Give one or the other.")
    if sources:
        write_sources(sources)
    path = sources or find_firmware(BUILT_IN if built_in else None, board)
    if output:
        write_atomically(output, read_file(path))
    if json:
        print_json({"path": str(output or path)})
    else:
        print(output or path)
