"""The command that shows a signal in the browser."""

from .headset_options import HeadsetOptions, with_headset_options


@with_headset_options
def view(headset: HeadsetOptions) -> None:
    """Show live signal or a recording in the browser."""
    # The live source is `Headset(**with_board_found(headset))`.
    raise NotImplementedError
