"""Commands about boards and front-ends."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import browline

from .output import kilobytes, print_json, print_table
from .parameters import Data, EegPort, Firmware, Json, ModelFile, Montage, NirsPort, Wiring, named_ports

BOARD_NAMES = {"sim": "sim (the runtime under CPython)", "qemu-m4": "qemu-m4 (an emulated Cortex-M4)"}


def verify(
    model: ModelFile,
    data: Data,
    board: Annotated[str, Option(metavar="sim|qemu-m4|PORT", help="Where the runtime runs.")] = "sim",
    engine: Annotated[
        str | None, Option(metavar="fixed|ulab", help="The board's engine. Default: fixed.")
    ] = None,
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
    result = browline.verify(
        browline.load_model(model),
        data,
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
        closeness = f"probabilities are within {result.largest_probability_error:.5f} of float's"
        passed = "passed: " + ("every integer is the host's" if result.engine == "fixed" else closeness)
        rows = [
            ("Board", f"{BOARD_NAMES.get(board, board)}, {result.engine} engine"),
            ("Replayed", f"{result.seconds:g} s through emulated front-ends"),
            ("Decisions", result.decisions),
            ("Mismatches", result.mismatches),
            ("Lost samples", result.lost_samples),
            ("Saturated values", result.saturations),
            ("Result", passed if result.passed else "FAILED"),
        ]
        print_table(rows + [("First mismatch", result.first_mismatch)] * bool(result.first_mismatch))
    if not result.passed:
        raise Exit(1)


def bench(
    model: Annotated[
        Path | None, Argument(metavar="[MODEL]", help="Default: the reference workload.")
    ] = None,
    board: Annotated[str, Option(metavar="qemu-m4", help="Where to measure.")] = "qemu-m4",
    firmware: Firmware = None,
    json: Json = False,
) -> None:
    """Count a model's instructions on the emulated board."""
    result = browline.bench(browline.load_model(model) if model else None, board=board, firmware=firmware)
    if json:
        print_json(result)
        return
    print_table(
        [
            ("Board", BOARD_NAMES[board]),
            (
                "Instructions",
                f"{result.instructions_per_second:,} per second of signal (not cycles; without interrupts)",
            ),
            ("Heap", kilobytes(result.heap_bytes)),
            ("Garbage", f"{result.allocated_bytes_per_second:g} bytes per second"),
        ]
    )


def emulate(
    data: Data,
    eeg: Annotated[
        str | None, Option(metavar="cyton|daisy", help="Default: daisy for more than 8 channels.")
    ] = None,
    nirs: Annotated[str, Option(metavar="nirs", help="Browline's own protocol.")] = "nirs",
    montage: Montage = None,
    json: Json = False,
) -> None:
    """Play a recording on virtual serial ports, until stopped."""
    from browline.boards.replay import port_paths, wired
    from browline.front_ends.digitise import digitise
    from browline.front_ends.ports import serve_in_real_time
    from browline.training.channels import choose_streams, with_front_ends

    recordings = browline.read_recordings(data)
    streams = with_front_ends(choose_streams(recordings[:1], montage), {"eeg": eeg, "nirs": nirs})
    with wired(streams, digitise(recordings[0], streams).counts) as wires:
        if json:
            channels = {stream.kind: stream.channels for stream in streams}
            print_json({"ports": port_paths(wires), "channels": channels, "recording": recordings[0].name})
        else:
            print_table(
                [(each.stream.front_end, each.port.path, " ".join(each.stream.channels)) for each in wires]
            )
            print(
                f"Emulating {recordings[0].name}; each port plays once it is sent `b`. Ctrl-C stops.",
                flush=True,
            )
        try:
            serve_in_real_time([(wire.emulator, wire.port) for wire in wires])
        except KeyboardInterrupt:
            return


def firmware(
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Also copy it here.")
    ] = None,
    json: Json = False,
) -> None:
    """Build the emulated board's firmware, and show where it is."""
    from browline.boards.firmware import find_firmware
    from browline_export.files import read_file, write_atomically

    path = find_firmware()
    if output:
        write_atomically(output, read_file(path))
    if json:
        print_json({"path": str(output or path)})
    else:
        print(output or path)
