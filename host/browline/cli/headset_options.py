"""The options that say where live signal comes from, which `record` and `view` share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from .option_groups import Command, with_group
from .parameters import Devices, EegDriver, EegPort, Modality, NirsDriver, NirsPort, Wiring, named_ports

HeadsetOptions = dict[str, Any]  # the fields of a `Headset`, but for a board that is yet to be found


def _headset(
    eeg_port: EegPort = None,
    nirs_port: NirsPort = None,
    devices: Devices = None,
    board: Annotated[
        str | None,
        Option(
            metavar="PORT", help="Read through this board. Default, with no other source: the one on USB."
        ),
    ] = None,
    wiring: Wiring = None,
    modality: Modality = None,
    eeg: EegDriver = None,
    nirs: NirsDriver = None,
    montage: Annotated[
        str | None,
        Option(
            metavar="M",
            help="A montage, or the electrodes in the order of the inputs. Default: a --device's own, or "
            "forehead8.",
        ),
    ] = None,
    optodes: Annotated[
        Path | None, Option(metavar="FILE", help="The optodes' places and wavelengths, as TOML.")
    ] = None,
    mains: Annotated[float | None, Option(metavar="50|60", help="The mains frequency here.")] = None,
) -> HeadsetOptions:
    return {
        "ports": named_ports(eeg_port, nirs_port),
        "devices": devices or (),
        "board": board,
        "wiring": wiring,
        "modality": modality,
        "eeg": eeg,
        "nirs": nirs,
        "montage": montage,
        "optodes": optodes,
        "mains": mains,
    }


def with_board_found(headset: HeadsetOptions) -> HeadsetOptions:
    """The arguments for a `Headset`. With no port or device, the signal comes through the board on USB."""
    from browline.boards.line import find_board

    if headset["ports"] or headset["devices"]:
        return headset
    return headset | {"board": find_board(headset["board"])}


def with_headset_options(command: Command) -> Command:
    """Turns the command's parameter `headset` into the options above.

    It gets a dictionary, since a command may need no live source. See `with_board_found`.
    """
    return with_group(command, "headset", _headset)
