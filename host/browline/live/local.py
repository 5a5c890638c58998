"""The device runtime inside this process, on this computer's serial ports and devices."""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from browline.boards.emulated.sim import Ring
from browline.boards.link import Link
from browline.front_ends.devices import front_end
from browline.front_ends.ports import HostPort, SerialPort
from browline.relay.offer import Offer
from browline.relay.port import RelayPort
from browline_device.engine import Engine
from browline_device.runtime import Runtime
from browline_export.model.layout import Layout

_PERIOD_SECONDS = 0.02


class _LocalLine:
    """The runtime works while its console is waited on."""

    name = "this computer"

    def __init__(self, runtime: Runtime, console: Ring) -> None:
        self._runtime = runtime
        self._console = console
        self._stepped_ms = int(1000 * time.monotonic())

    def now(self) -> float:
        return time.monotonic()

    def reopen(self, timeout: float) -> bool:
        return True

    def read(self, timeout: float) -> bytes:
        if not (output := self._console.take_written()):
            time.sleep(min(timeout, _PERIOD_SECONDS))
            now_ms = int(1000 * time.monotonic())
            self._runtime.step(now_ms - self._stepped_ms)
            self._stepped_ms = now_ms
        return output or self._console.take_written()

    def write(self, data: bytes) -> None:
        self._console.receive(data)


@contextmanager
def run_locally(
    layout: Layout, engine: Engine, ports: Mapping[str, str], offers: Mapping[str, Offer]
) -> Iterator[Link]:
    """Each stream comes from its serial port or a device's offer, by kind. One with neither is absent."""
    with ExitStack() as stack:
        opened: dict[str, HostPort] = {}
        streams = []
        for stream in layout.streams:
            if stream.kind in offers:
                relay = RelayPort(offers[stream.kind], stream.names, stream.inputs, stream.driver)
                opened[stream.kind] = relay
                stream = replace(stream, driver=relay.spec, inputs=range(stream.channels))
            elif stream.kind in ports:
                port = SerialPort(ports[stream.kind], front_end(stream.driver).baudrate)
                opened[stream.kind] = stack.enter_context(closing(port))
            streams.append(stream)
        console = Ring()
        runtime = Runtime(
            replace(layout, streams=streams).to_json(), engine, lambda kind, *_: opened.get(kind), console
        )
        runtime.start()
        stack.callback(runtime.stop)
        yield Link(_LocalLine(runtime, console))
