"""Opening what --device names."""

import logging
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from browline.support.typed_files import suggestion
from browline_export.errors import BrowlineError

from .brainflow_device import NAMED_BOARDS, open_board
from .lsl_streams import open_streams
from .offer import Offer

log = logging.getLogger("browline")

_NAMES = (*NAMED_BOARDS, "lsl")


def parse_device(choice: str) -> tuple[str, dict[str, str]]:
    """From "ganglion,serial_port=COM3" to its name and settings. A value may hold commas and colons."""
    name, *settings = re.split(r",\s*(?=\w+\s*=)", choice)
    name = name.strip().lower()
    if name not in _NAMES and not re.fullmatch(r"-?\d{1,4}", name):
        raise BrowlineError(
            f"--device is {name!r}. {suggestion(name, _NAMES)} Any other BrainFlow board goes by its id. "
            "Settings follow after commas, as in ganglion,serial_port=COM3."
        )
    pairs = [setting.partition("=") for setting in settings]
    return name, {key.strip().lower(): value.strip() for key, _, value in pairs}


@contextmanager
def open_devices(
    choices: Sequence[str], kinds: Collection[str], needs_all: bool
) -> Iterator[dict[str, Offer]]:
    """An offer for each of the `kinds` that they have, from the first that has it.

    LSL's streams are waited for until one is there; or, if it `needs_all`, until each is.
    """
    chosen: dict[str, Offer] = {}
    with ExitStack() as stack:
        for name, settings in [parse_device(choice) for choice in choices]:
            wanted = [kind for kind in kinds if kind not in chosen]
            offers = []
            if wanted:
                offers = (
                    open_streams(settings, wanted, needs_all) if name == "lsl" else open_board(name, settings)
                )
            for receiver in {offer.receiver for offer in offers}:
                stack.enter_context(closing(receiver))
            if not (useful := {offer.kind: offer for offer in offers if offer.kind in wanted}):
                raise BrowlineError(
                    f"--device {name} has no modality that is still needed. Leave it out, or check "
                    "--modality and the ports."
                )
            chosen |= {str(kind): offer for kind, offer in useful.items()}
        for note in notes_on(chosen.values()):
            log.warning("%s", note)
        yield chosen


def notes_on(offers: Collection[Offer]) -> list[str]:
    """What was assumed of them."""
    return [f"For {offer.receiver.name}: {assumption}" for offer in offers for assumption in offer.assumed]
