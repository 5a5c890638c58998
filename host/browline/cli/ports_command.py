"""The command that lists serial ports, and finds what is on one."""

from typing import Annotated

from typer import Argument, Exit

import browline
from browline.support.display import printable
from browline.support.shell import command_line

from .output import print_json, print_table
from .parameters import Json


def ports(
    port: Annotated[
        str | None, Argument(metavar="[PORT]", help="Find which driver fits there. No other port is opened.")
    ] = None,
    json: Json = False,
) -> None:
    """List the serial ports, or find which driver fits one."""
    if port is None:
        listed = browline.list_ports()
        if json:
            print_json({"ports": listed})
        else:
            _print_list(listed)
        return
    probed = browline.probe_port(port)
    if json:
        print_json(probed)
    else:
        _print_probed(probed)
    if not probed.kind:
        raise Exit(1)


def _print_list(listed: "list[browline.ListedPort]") -> None:
    if not listed:
        print("No serial port was found. Check that the cable carries data, and not only power.")
        print("To try Browline without a device, start `browline emulate`.")
        return
    rows = [(port.device, port.usb_id, port.product, port.serial_number, port.probably) for port in listed]
    header = ("Port", "USB ID", "Product", "Serial number", "Probably")
    print_table([header, *([cell or "" for cell in row] for row in rows)])
    print("\n`browline ports PORT` finds which driver fits one of them.")


def _print_probed(probed: "browline.ProbedPort") -> None:
    print(printable(f"{probed.device}: {probed.description}"))
    if probed.options:
        print("Give these options to `browline view` or `browline record`:\n")
        print(f"    {printable(command_line(probed.options))}\n")
    if "--montage" in probed.options:
        print("Change the electrodes' names to yours, in the order of the inputs.")
    if probed.other_drivers:
        print(f"These drivers read it too: {', '.join(probed.other_drivers)}.")
