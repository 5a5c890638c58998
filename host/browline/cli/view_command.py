"""The command that shows a signal in the browser."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import browline

from .headset_options import HeadsetOptions, with_board_found, with_headset_options
from .output import print_json
from .reading_options import with_reading_options


@with_reading_options
@with_headset_options
def view(
    headset: HeadsetOptions,
    reading: "browline.Reading",
    data: Annotated[
        list[Path] | None,
        Argument(metavar="[DATA...]", help="Recording files, or folders of them. Default: live signal."),
    ] = None,
    seconds: Annotated[
        float | None, Option(metavar="N", help="Stop after so long. Default: at Ctrl-C.")
    ] = None,
    port: Annotated[
        int, Option(metavar="N", help="The page's port. Default: a free one.", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the page's address.")] = False,
    json: Annotated[bool, Option("--json", help="Print the address as one JSON object.")] = False,
) -> None:
    """Show live signal or a recording in the browser."""

    def announce(url: str) -> None:
        if json:
            print_json({"url": url})
        else:
            print(f"The page is at {url}\nCtrl-C stops.", file=sys.stderr, flush=True)

    if data:
        _refuse_live_options(headset)
    browline.view_signal(
        data or browline.Headset(**with_board_found(headset)),
        reading=reading,
        seconds=seconds,
        port=port,
        browser=not no_browser,
        on_serving=announce,
    )


def _refuse_live_options(headset: HeadsetOptions) -> None:
    options = {name: f"--{name}" for name in headset} | {"ports": "a serial port", "devices": "--device"}
    if given := [options[name] for name, value in headset.items() if value]:
        raise browline.BrowlineError(
            f"DATA is shown whole, and {given[0]} is for live signal. Leave out one of the two. "
            "--channels can drop channels of a recording."
        )
