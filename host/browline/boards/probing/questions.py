"""The order in which a port is asked what it is. One device's commands can harm another:

- On a Cyton, capital letters open files on the SD card, and digits switch channels off or short them.
- A HEGduino takes `S` for sleep until it is reset, `b` for a lasting change of its radio's mode, and digits
  for another input.
- Ctrl-C would stop a board's program, and Enter would run what was left at its prompt. Neither is sent.

So those two devices are looked for first, with bytes that harm nothing. The other questions go only to a port
that has answered none of these.
"""

import re
from dataclasses import dataclass

from browline.boards.link import decode, encode
from browline.boards.reports import read_about
from browline.front_ends.devices import driver_classes, front_end
from browline.support.display import MODALITY_NAMES
from browline_device import link, states
from browline_device.drivers import FrontEnd

from .conversation import Conversation
from .recognition import fitting_drivers

USUAL_BAUDRATE = 115200
_START_UP_SECONDS = 3.0  # opening its port resets an Arduino, and may reset an ESP32
_LISTENING_SECONDS = 0.7
_ANSWER_SECONDS = 1.5  # also over the second of silence by which Chords ends a command
_WIFI_ANSWERS = 16  # a HEGduino that looks for its network takes no command, for 20 s if that is absent
_HEGDUINO_START_UP = re.compile(rb"HEG|WiFi|SSID")
_SHOW_BANNER = b"\x15\x02"  # Ctrl-U clears a REPL's line, and Ctrl-B prints its banner
_BANNER = re.compile(rb"(MicroPython [ -~]+)\r\n")
_CYTONS = ("cyton", "daisy")
_CHORDS_BAUDRATES = (115200, 230400)  # its driver can be set to either
# Chords goes last, since it is slow to answer. These two boards stand for its two baud rates.
_RISKY_DRIVERS = ("nirs", "chords:board=uno-r4", "chords:board=uno-r3")


@dataclass(frozen=True)
class Finding:
    """`drivers` read its stream, the likeliest first. Without a `kind`, nothing fits."""

    description: str
    kind: str | None = None  # "eeg", "nirs" or "board"
    drivers: tuple[str, ...] = ()


_SILENT = Finding(
    "Nothing answers. Check its power, the common ground, and that its TX goes to RX. A HEGduino sleeps "
    "after ten idle minutes, until it is reset. A Cyton's own pins stay silent until /1 is sent through its "
    "dongle."
)
_UNKNOWN_STREAM = Finding(
    "It sends bytes that no driver reads, so nothing was written to it. If it was just switched on, try "
    "again. Otherwise check the common ground, and its firmware's baud rate."
)
_UNKNOWN_ANSWER = Finding(
    "It answers as no known device does, so it was asked no further. Check that its TX and RX are not joined."
)
_CYTON_IS_OFF = Finding(
    "A Cyton's dongle, whose board is off or out of range. Set the board's switch to PC, and try again."
)
_HEGDUINO_IS_BUSY = Finding(
    "It starts up as a HEGduino does, but sends no readings. Reset it, wait for half a minute, and try again."
)


def identify(port: Conversation) -> Finding:
    """The port is at the usual baud rate."""
    port.listen(_START_UP_SECONDS)
    may_be_hegduino = bool(_HEGDUINO_START_UP.search(port.heard))
    if finding := _listen_at_each_baudrate(port):
        return finding
    if may_be_hegduino:
        return _await_hegduino(port)
    port.listen(_ANSWER_SECONDS)
    if port.heard:
        return _recognise(port) or _UNKNOWN_STREAM
    return _ask_harmless_questions(port) or _ask_risky_questions(port) or _SILENT


def _listen_at_each_baudrate(port: Conversation) -> Finding | None:
    """If it finds nothing, the port is left at the usual one."""
    if finding := _recognise(port):
        return finding
    for baudrate in sorted({front_end(name).baudrate for name in _driver_names()} - {USUAL_BAUDRATE}):
        if port.tune(baudrate):
            port.listen(_LISTENING_SECONDS)
            if finding := _recognise(port):
                return finding
    port.tune(USUAL_BAUDRATE)
    return None


def _await_hegduino(port: Conversation) -> Finding:
    port.write(front_end("hegduino").start_command)
    for _ in range(_WIFI_ANSWERS):
        port.listen(_ANSWER_SECONDS)
        if finding := _recognise(port):
            return finding
    return _HEGDUINO_IS_BUSY


def _ask_harmless_questions(port: Conversation) -> Finding | None:
    """None if there was no answer at all."""
    port.ask(_SHOW_BANNER, _ANSWER_SECONDS)
    if finding := _recognise(port):
        return finding
    has_answered = bool(port.heard)
    # Before the HEGduino, whose `t` would switch one of a Daisy's channels off.
    if finding := _ask_cyton(port):
        return finding
    has_answered |= bool(port.heard)
    if finding := _try_driver(port, front_end("hegduino")):
        return finding
    return _UNKNOWN_ANSWER if has_answered else None


def _ask_risky_questions(port: Conversation) -> Finding | None:
    port.ask(encode([link.ASK_ABOUT]), _ANSWER_SECONDS)
    if port.heard:
        return _recognise(port) or _UNKNOWN_ANSWER
    asked = {*_CYTONS, "hegduino", *(spec.partition(":")[0] for spec in _RISKY_DRIVERS)}
    added = [name for name in _driver_names() if name not in asked and _can_be_started(front_end(name))]
    for driver in map(front_end, [*_RISKY_DRIVERS, *added]):
        if port.tune(driver.baudrate) and (finding := _try_driver(port, driver)):
            return finding
    return None


def _try_driver(port: Conversation, driver: FrontEnd) -> Finding | None:
    """Start it as `record` does, and stop what that started. None if there was no answer at all."""
    if port.shake_hands(driver) is None:
        port.write(driver.start_command)
        port.listen(_ANSWER_SECONDS)
    if not port.heard:
        return None
    finding = _recognise(port) or _UNKNOWN_ANSWER
    if driver.stop_command:
        port.ask(driver.stop_command, _ANSWER_SECONDS)
    return finding


def _ask_cyton(port: Conversation) -> Finding | None:
    """A reset stops it, and only the banner that follows tells whether it has a Daisy."""
    fault = port.shake_hands(front_end("daisy"))
    if fault == states.REFUSED:
        return _CYTON_IS_OFF
    if fault is None:
        return Finding(
            "A Cyton with a Daisy. With the driver cyton it gives 8 channels.", "eeg", _CYTONS[::-1]
        )
    if fault == states.NO_DAISY:
        return Finding("A Cyton without a Daisy.", "eeg", ("cyton",))
    return None


def _recognise(port: Conversation) -> Finding | None:
    """What was heard may call for one more question, which suits the device that sent it."""
    if any(map(decode, port.heard.split(b"\n"))):
        return _ask_runtime(port)
    if banner := _BANNER.search(port.heard):
        return Finding(f"{banner[1].decode()}, at its prompt. It is ready for `browline deploy`.", "board")
    drivers = tuple(fitting_drivers(port.heard))
    return _name_front_end(port, drivers) if drivers else None


def _name_front_end(port: Conversation, drivers: tuple[str, ...]) -> Finding:
    driver = front_end(drivers[0])
    working = _working_baudrates(port, drivers)
    if drivers[0].startswith("chords") and port.baudrate in _CHORDS_BAUDRATES:
        setting = f":baudrate={port.baudrate}"
        drivers = tuple(spec if front_end(spec).baudrate in working else spec + setting for spec in drivers)
    elif driver.baudrate not in working:
        return Finding(
            f"It sends the frames of {drivers[0]}, but at {port.baudrate} baud. Set it to {driver.baudrate}."
        )
    if drivers[0] in _CYTONS:
        deaf = "A Cyton that streams but takes no command, so it may have a Daisy. Check the wire to its RX."
        return _ask_cyton(port) or Finding(deaf, "eeg", _CYTONS)
    return Finding(
        f"An {MODALITY_NAMES[driver.kind]} front-end with {driver.channels} channels.", driver.kind, drivers
    )


def _ask_runtime(port: Conversation) -> Finding:
    if not _about_frames(port.heard):
        port.ask(encode([link.ASK_ABOUT]), _ANSWER_SECONDS)
    for words in _about_frames(port.heard):
        about = read_about(words)
        signals = " and ".join(MODALITY_NAMES[kind] for kind in about.kinds)
        return Finding(
            f"A board that runs Browline. From {signals} it decides: {', '.join(about.classes)}.", "board"
        )
    return Finding("A board that runs Browline.", "board")


def _about_frames(heard: bytes) -> list[tuple[int, ...]]:
    frames = filter(None, map(decode, heard.split(b"\n")))
    return [frame[1:] for frame in frames if frame[0] == link.ABOUT]


def _working_baudrates(port: Conversation, drivers: tuple[str, ...]) -> set[int]:
    """The port's, and those of the drivers' own at which it is heard too.

    Every rate works on a board's own USB port, and on a virtual one.
    """
    heard_at = port.baudrate
    working = {heard_at}
    for baudrate in {front_end(spec).baudrate for spec in drivers} - working:
        if port.tune(baudrate):
            port.listen(_LISTENING_SECONDS)
            if fitting_drivers(port.heard):
                working.add(baudrate)
            port.tune(heard_at)
    return working


def _driver_names() -> list[str]:
    return [*driver_classes("eeg"), *driver_classes("nirs")]


def _can_be_started(driver: FrontEnd) -> bool:
    """The others always stream, so they were heard."""
    return bool(driver.start_command) or any(command.starts_stream for command in driver.setup)
