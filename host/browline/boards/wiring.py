"""Which of a board's UARTs and pins each front-end is wired to."""

import logging
from collections.abc import Collection
from pathlib import Path

from browline_export.errors import BrowlineError

from ..typed_files import read_toml, suggestion

log = logging.getLogger("browline")

Wiring = dict[str, dict[str, int]]

_PICO: Wiring = {"eeg": {"uart": 0, "tx": 0, "rx": 1}, "nirs": {"uart": 1, "tx": 4, "rx": 5}}
PRESETS: dict[str, Wiring] = {
    "pico": _PICO,
    "pico2": _PICO,
    "qemu-m4": {"eeg": {"uart": 0}, "nirs": {"uart": 1}},
}
_PRESET_BY_PLATFORM = {"rp2": "pico", "qemu": "qemu-m4"}
_KEYS = {"eeg": ("uart", "tx", "rx"), "nirs": ("uart", "tx", "rx"), "cue": ("pin",)}


def read_wiring(choice: str | Path) -> Wiring:
    """A preset by name, or a TOML file."""
    if str(choice) in PRESETS or not Path(choice).exists():
        if preset := PRESETS.get(str(choice).strip().lower()):
            return preset
        raise BrowlineError(
            f"--wiring {choice}: is neither a file nor a preset. {suggestion(str(choice), PRESETS)}"
        )
    file, wiring = read_toml(Path(choice), _KEYS), {}
    for name, keys in _KEYS.items():
        if name in file:
            section = file.table(name, keys)
            wiring[name] = {
                key: section.within(key, int, 0, 255) for key in keys if key in section or key == keys[0]
            }
    uarts = [section["uart"] for section in wiring.values() if "uart" in section]
    pins = [number for section in wiring.values() for key, number in section.items() if key != "uart"]
    if not uarts:
        raise BrowlineError(f"{choice}: wires no front-end. Add a section [eeg] or [nirs] with `uart = 0`.")
    if len(set(uarts)) < len(uarts) or len(set(pins)) < len(pins):
        raise BrowlineError(f"{choice}: uses a UART or a pin twice. Give each line its own.")
    return wiring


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
