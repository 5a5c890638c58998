"""Which of a board's UARTs and pins its front-ends, its button, its outputs and its radio are wired to."""

import logging
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from browline.support.typed_files import Table, plain, read_toml, suggestion
from browline_export.errors import BrowlineError

log = logging.getLogger("browline")

Wiring = dict[str, dict[str, Any]]  # by section, as in the file

_PICO: Wiring = {"eeg": {"uart": 0, "tx": 0, "rx": 1}, "nirs": {"uart": 1, "tx": 4, "rx": 5}}
PRESETS: dict[str, Wiring] = {
    "pico": _PICO,
    "pico2": _PICO,
    "qemu-m4": {"eeg": {"uart": 0}, "nirs": {"uart": 1}},
}
LINES = ("eeg", "nirs", "radio")  # the sections that are serial lines
_PRESET_BY_PLATFORM = {"rp2": "pico", "qemu": "qemu-m4"}
_PIN_NAME = re.compile(r"[A-Za-z]\w{0,20}", re.ASCII)  # such as "LED", or a pyboard's "X1"
_HIGHEST_NUMBER = 255  # of a UART or a pin
_SLOWEST_RADIO = 9600  # baud; slower, a line could hold the loop up
_FASTEST_RADIO = 921600


def read_wiring(choice: str | Path) -> Wiring:
    """A preset by name, or a TOML file."""
    if str(choice) in PRESETS or not Path(choice).exists():
        if preset := PRESETS.get(str(choice).strip().lower()):
            return preset
        raise BrowlineError(
            f"--wiring {choice}: is neither a file nor a preset. {suggestion(str(choice), PRESETS)}"
        )
    file = read_toml(Path(choice), [*LINES, "cue", "outputs"])
    wiring = {kind: _front_end(file, kind) for kind in ("eeg", "nirs") if kind in file}
    if not wiring:
        raise BrowlineError(f"{choice}: wires no front-end. Add a section [eeg] or [nirs] with `uart = 0`.")
    if "radio" in file:
        wiring["radio"] = _radio(file)
    if "cue" in file:
        wiring["cue"] = {"pin": _pin(file.table("cue", ["pin"]), "pin")}
    if "outputs" in file:
        classes = file.get("outputs", dict)
        wiring["outputs"] = {name: _pin(file.table("outputs", classes), name) for name in classes}
    _require_each_once(choice, wiring)
    return wiring


def _front_end(file: Table, kind: str) -> dict[str, Any]:
    section = file.table(kind, ["uart", "tx", "rx"])
    keys = ["uart", *(key for key in ("tx", "rx") if key in section)]
    return {key: section.within(key, int, 0, _HIGHEST_NUMBER) for key in keys}


def _radio(file: Table) -> dict[str, Any]:
    section = file.table("radio", ["uart", "tx", "baudrate"])
    keys = [key for key in ("uart", "tx") if key in section] or ["tx"]
    baudrate = section.within("baudrate", int, _SLOWEST_RADIO, _FASTEST_RADIO, _SLOWEST_RADIO)
    return {key: section.within(key, int, 0, _HIGHEST_NUMBER) for key in keys} | {"baudrate": baudrate}


def _pin(section: Table, key: str) -> int | str:
    if key in section and isinstance(name := section.value(key), str) and _PIN_NAME.fullmatch(name):
        return name
    return section.within(key, int, 0, _HIGHEST_NUMBER)


def _require_each_once(choice: str | Path, wiring: Wiring) -> None:
    lines = [wiring[name] for name in LINES if name in wiring]
    uarts = [line["uart"] for line in lines if "uart" in line]
    pins = [line[key] for line in lines for key in ("tx", "rx") if key in line]
    pins += [pin for name in ("cue", "outputs") for pin in wiring.get(name, {}).values()]
    if len(set(uarts)) < len(uarts) or len(set(pins)) < len(pins):
        hint = " On a Pico, [radio] needs only `tx`." if "uart" in wiring.get("radio", {}) else ""
        raise BrowlineError(f"{choice}: uses a UART or a pin twice. Give each line its own.{hint}")


def for_classes(wiring: Wiring, classes: Sequence[str], choice: str | Path | None) -> Wiring:
    """With the outputs' classes spelt as the model has them."""
    if "outputs" not in wiring:
        return wiring
    spellings = {plain(name): name for name in classes}
    outputs = {}
    for name, pin in wiring["outputs"].items():
        own = name if name in classes else spellings.get(plain(name))
        named = f"{choice}: [outputs] names {name!r}"
        if own is None:
            raise BrowlineError(f"{named}, which is no class of this model. {suggestion(name, classes)}")
        if own in outputs:
            raise BrowlineError(f"{named}, twice.")
        outputs[own] = pin
    return wiring | {"outputs": outputs}


def choose_wiring(
    choice: str | Path | None, platform: str, kinds: Collection[str], need_all: bool = True
) -> Wiring:
    """The chosen wiring, or the platform's preset. It must serve all `kinds`, or else at least one."""
    if not choice and platform not in _PRESET_BY_PLATFORM:
        raise BrowlineError(f"There is no wiring preset for a {platform} board. Give a file with --wiring.")
    wiring = read_wiring(choice or _PRESET_BY_PLATFORM[platform])
    if unwired := sorted(set(kinds) - set(wiring)):
        if need_all or len(unwired) == len(kinds):
            raise BrowlineError(f"{choice}: has no section [{unwired[0]}], which is needed here. Add it.")
        log.warning("%s wires no %s, so the other modality decides alone.", choice, unwired[0])
    return wiring
