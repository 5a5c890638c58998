"""A board's load: the share of its time that its core is awake, interrupts and wake-ups included.

The loop's turns can be timed on the board. What happens between them cannot, so it is priced here, from the
emulated boards' counts.
"""

from dataclasses import dataclass

from browline_device.drivers import load_front_end
from browline_export.model.layout import Layout, StreamLayout

HIGHEST_LOAD = 0.7


@dataclass(frozen=True)
class PortPrices:
    """In cycles."""

    idle: int  # per second asleep
    byte_received: int  # its share of an interrupt, and of the wake-up after it
    byte_read: int  # from the UART's ring, within a turn


_RP2 = PortPrices(idle=16_000, byte_received=0, byte_read=15)  # DMA receives, so only the turns wake it
# As qemu-m4, which wakes every millisecond, as the stm32 and samd ports do.
_TICKING = PortPrices(idle=480_000, byte_received=42, byte_read=0)
_ULAB_BYTE = 250
_LEAST_ULAB_READING = 2_200_000  # per second, however few bytes a stream has


def port_prices(platform: str) -> PortPrices:
    return _RP2 if platform == "rp2" else _TICKING


def bytes_per_second(stream: StreamLayout) -> int:
    front_end = load_front_end(stream.driver)
    return front_end.usual_bytes_per_second or front_end.bytes_per_second


def unseen_load(layout: Layout, platform: str, hertz: int) -> dict[str, float]:
    """The share of the time between turns that the core is awake: "idle", and more by each stream's kind."""
    prices = port_prices(platform)
    cycles = {stream.kind: prices.byte_received * bytes_per_second(stream) for stream in layout.streams}
    return {part: count / hertz for part, count in (cycles | {"idle": prices.idle}).items()}


def port_cycles(layout: Layout, platform: str) -> int:
    """All that `PortPrices` adds to the turns, per second."""
    prices = port_prices(platform)
    return prices.idle + (prices.byte_received + prices.byte_read) * sum(
        map(bytes_per_second, layout.streams)
    )


def ulab_reading_share(layout: Layout, hertz: int) -> float:
    """Of the core's time, for what Python spends on frames beside the ulab engine."""
    cycles = (max(_LEAST_ULAB_READING, _ULAB_BYTE * bytes_per_second(stream)) for stream in layout.streams)
    return sum(cycles) / hertz


def whole_load(turns_share: float, layout: Layout, platform: str, hertz: int) -> float:
    """From the share that the turns take, without the reading of bytes from the UARTs' rings."""
    read_cycles = port_prices(platform).byte_read * sum(map(bytes_per_second, layout.streams))
    turns_share += read_cycles / hertz
    unseen = sum(unseen_load(layout, platform, hertz).values())
    return round(turns_share + max(0.0, 1 - turns_share) * unseen, 4)
