"""The emulated boards, as --board names them. Any other name is a real board's serial port."""

_DESCRIPTIONS = {
    "sim": "the runtime under CPython",
    "qemu-m4": "an emulated Cortex-M4",
    "rp2040": "an emulated Pico",
}
EMULATED = tuple(_DESCRIPTIONS)
WITH_FIRMWARE = tuple(name for name in EMULATED if name != "sim")


def described(board: str) -> str:
    return f"{board} ({_DESCRIPTIONS[board]})" if board in EMULATED else board
