"""What to tell a user whose front-end sends no frames."""

from browline.support.display import MODALITY_NAMES

# States that no wait mends. The others may only mean that a front-end is not switched on yet.
ERRORS = ("refused", "no daisy")

_CAUSES = {
    "starting": "It has not finished starting.",
    "silent": "No byte comes from it. Check its power, the common ground, and that its TX goes to RX.",
    "garbled": "Bytes come from it, but no frames. Check the driver and its settings, the baud rate, and "
    "that the two front-ends are not swapped.",
    "refused": 'It answers its commands with "Failure". Through a dongle, that means that the Cyton is off '
    "or out of range.",
    "no daisy": "The Cyton finds no Daisy. Seat the Daisy, or use the driver cyton with up to 8 channels.",
}
_CLOSED_SERIAL1 = " A Cyton's own pins stay silent until /1 is sent through its dongle, after every power-on."
_WHEN_SILENT = {
    "cyton": _CLOSED_SERIAL1,
    "daisy": _CLOSED_SERIAL1,
    "hegduino": " A HEGduino sleeps after ten idle minutes, until it is reset.",
}


def is_fault(state: str) -> bool:
    return state in _CAUSES and state != "starting"


def explain(kind: str, driver: str, state: str) -> str:
    more = _WHEN_SILENT.get(driver.partition(":")[0], "") if state == "silent" else ""
    return f"No frames arrive from the {MODALITY_NAMES[kind]} front-end ({driver}). {_CAUSES[state]}{more}"
