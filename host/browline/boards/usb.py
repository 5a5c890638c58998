"""What a serial port probably is, by its USB vendor and product numbers.

Many devices share a converter chip, so most of these are only hints.
"""

_MICROPYTHON_VENDOR = 0xF055
_MICROPYTHON_PRODUCTS = {
    (0x2E8A, 0x0005): "A Pico or another RP2 board with MicroPython",
    (0x303A, 0x4001): "An ESP32, perhaps with MicroPython",  # by TinyUSB
    (0x303A, 0x1001): "An ESP32, perhaps with MicroPython or Chords",  # by the chip's own serial port
}
_BY_PRODUCT = _MICROPYTHON_PRODUCTS | {
    (0x0403, 0x6015): "An OpenBCI Cyton's dongle, or another FTDI FT-X adapter",
    (0x0483, 0x5740): "An STM32 board, such as an OpenNIRScap or one with Chords",
    (0x067B, 0x2303): "A USB-serial adapter (PL2303)",
    (0x10C4, 0xEA60): "A USB-serial adapter (CP210x), or an ESP32 behind one, such as a HEGduino",
    (0x2458, 0x0001): "A BLED112 Bluetooth dongle, as a Ganglion has",
}
_BY_VENDOR = {
    _MICROPYTHON_VENDOR: "A board with MicroPython",
    0x0403: "A USB-serial adapter (FTDI)",
    0x1A86: "A USB-serial adapter (CH340 family), or an Arduino clone or an ESP32 behind one",
    0x2341: "An Arduino, perhaps with Chords",
    0x2A03: "An Arduino, perhaps with Chords",
    0x2E8A: "A Pico or another RP2 board with other firmware, perhaps Chords",
    0x303A: "An ESP32",
}
_BLED112 = (0x2458, 0x0001)


def probable_device(vendor: int | None, product: int | None) -> str | None:
    if vendor is None or product is None:
        return None
    return _BY_PRODUCT.get((vendor, product)) or _BY_VENDOR.get(vendor)


def runs_micropython(vendor: int | None, product: int | None) -> bool:
    return vendor == _MICROPYTHON_VENDOR or (vendor, product) in _MICROPYTHON_PRODUCTS


def is_bluetooth_dongle(vendor: int | None, product: int | None) -> bool:
    return (vendor, product) == _BLED112
