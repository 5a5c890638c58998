"""Runs on the board, for `measure`: it times the real loop, a turn at a time.

Between turns the watch stands still, and the host supplies the bytes of the time that the loop asked to
sleep. So signal time is the same in every run, however long the host takes.
"""

import gc
import json
import sys
import time
from binascii import a2b_base64

import machine

from browline_device import boot, runtime
from browline_device.compat import TYPE_CHECKING, WATCHDOG_MS, ticks_diff, ticks_us, zeros
from browline_device.drivers import frames
from browline_device.handshake import Handshake
from browline_device.opcodes import INSTRUCTION_WORDS, opcode_of
from browline_device.words import LIMIT

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from browline_device.compat import ReadInto, Words

_SCAN = 0  # among the kernels' addresses, this stands for the frame scanner
_KERNEL_ROOM_BYTES = 24_000  # with so much, no collection falls into a kernel
_allocated: "Callable[[], int]" = gc.mem_alloc  # type: ignore[attr-defined]


def _ask(*question: object) -> "Any":
    print(*question)
    return json.loads(sys.stdin.readline())


class Meter:
    """Stands in for the console's `wait`. `clock` names the function of `time` that it reads.

    Without `on_uarts`, the runtime's ports are files in memory, which it fills over the console.
    """

    def __init__(self, installation: boot.Installation, clock: str, on_uarts: bool) -> None:
        self._installation = installation
        self._loop = installation.runtime
        self._poll = installation.console.wait
        self._on_uarts = on_uarts
        self._ticks: Callable[[], int] = getattr(time, clock)
        self._ports: list[Any] = [feed.port for feed in self._loop.wired]
        self._now_us = 0  # as the loop sees it
        self._started = 0  # this turn, by the clock
        self._decided = 0  # in this turn, by the clock, if it did
        self._allocated = 0  # at the start of this turn
        self._garbage = 0  # of this turn
        self._kernels = zeros(0)  # in a profile, each one's ticks in this turn
        # The ulab engine's collections belong to its turns. They hide its garbage, so a profile weighs it.
        self._makes_garbage = not hasattr(self._loop.engine, "code")

    def run(self) -> None:
        runtime.ticks_us = lambda: self._now_us
        Handshake.is_over = lambda *_: True  # type: ignore[method-assign]   # no front-end is there to reply
        if hasattr(machine, "WDT"):
            boot.watchdog = machine.WDT(timeout=WATCHDOG_MS)  # now, since making it allocates
        if usb := self._installation.console.usb:
            usb.takes_a_packet = lambda patience_ms: False  # as on a headset
        self._installation.console = self  # type: ignore[assignment]
        self._loop.on_decision = self._note_decision
        self._installation.run()
        runtime.ticks_us = ticks_us  # the other would keep all of this in the heap

    def wait(self, timeout_ms: int) -> None:
        stopped = self._ticks()
        if not self._makes_garbage:
            self._garbage = _allocated() - self._allocated
        self._between_turns(stopped, timeout_ms)
        self._allocated = _allocated()
        self._started = self._ticks()
        self._poll(0)

    def _note_decision(self) -> None:
        self._decided = self._ticks()

    def _between_turns(self, stopped: int, timeout_ms: int) -> None:
        self._now_us = (self._now_us + 1000 * timeout_ms) & LIMIT  # it wraps as the real one does
        if self._loop.wired[0].streaming:
            turn = {
                "spent": ticks_diff(stopped, self._started),
                "to_decision": ticks_diff(self._decided, self._started) if self._decided else 0,
                "hop": self._loop.engine.result[0],
                "garbage": self._garbage,
                "kernels": [(at, ticks) for at, ticks in enumerate(self._kernels) if ticks],
                "sleep_ms": timeout_ms,
            }
            counts = _ask("turn", json.dumps(turn))
            self._loop.running = bool(counts)
            self._receive(counts)
            for at in range(len(self._kernels)):
                self._kernels[at] = 0
        self._decided = 0
        self._garbage = 0
        if not self._makes_garbage:
            gc.collect()  # the meter's own

    def _receive(self, counts: "list[int]") -> None:
        """So many bytes are on their way to each UART, or are to be fetched for each port in memory."""
        for index, port in enumerate(self._ports[: len(counts)]):
            if self._on_uarts:
                while port.any() < counts[index]:
                    time.sleep_ms(5)  # type: ignore[attr-defined]
            else:
                port.file.seek(0)
                while port.file.tell() < counts[index]:
                    port.file.write(a2b_base64(_ask("more", index)))
                port.file.seek(0)
                port.waiting = counts[index]

    def profile_nodes(self) -> None:
        """Time each of the ulab engine's nodes, under its number plus one, and the frame scanner."""
        engine: Any = self._loop.engine
        self._kernels = zeros(1 + len(engine._kernels))
        for index, kernel in enumerate(engine._kernels):
            kernel.run = self._timed(1 + index, kernel.run)
        engine._next_block = self._timed(_SCAN, engine._next_block)

    def _timed(self, at: int, function: "Any") -> "Any":
        def timed(*arguments: object) -> "Any":
            if gc.mem_free() < _KERNEL_ROOM_BYTES:  # type: ignore[attr-defined]
                gc.collect()
            allocated = _allocated()
            before = self._ticks()
            result = function(*arguments)
            self._kernels[at] += ticks_diff(self._ticks(), before)
            self._garbage += max(0, _allocated() - allocated)
            return result

        return timed

    def profile_instructions(self, window_sections: "list[int]", classifier_section: int) -> None:
        """Time each instruction, under its address, and the frame scanner.

        CHANGE shares work with the search for faults, so they are timed together. The engine must take its
        hops block by block, as `Engine` does. Turns then take longer than they would.
        """
        from browline_device import fixed_engine  # which a board with the ulab engine lacks

        change = opcode_of("change")
        faults = opcode_of("faults"), opcode_of("site_faults")
        run = fixed_engine.run
        decide_on = fixed_engine.decide_on
        read_block = frames.read_block
        ticks = self._ticks
        totals = zeros(len(self._loop.engine.code))  # type: ignore[attr-defined]
        self._kernels = totals

        def timed(code: "Words", memory: "Words", at: int, clock: int, length: int) -> int:
            kept = code[at - 1]
            code[at - 1] = length  # a section of its own, for a moment
            before = ticks()
            run(code, memory, at - 1, clock)
            after = ticks()
            code[at - 1] = kept
            return ticks_diff(after, before)

        def run_in_steps(code: "Words", memory: "Words", section: int, clock: int) -> int:
            at = section + 1
            end = at + code[section] * INSTRUCTION_WORDS
            while at < end:
                after = at + INSTRUCTION_WORDS
                length = 2 if after < end and code[at] == change and code[after] in faults else 1
                totals[at] += timed(code, memory, at, clock, length) - timed(code, memory, at, clock, 0)
                at += length * INSTRUCTION_WORDS
            return 0

        def decide_in_steps(
            code: "Words", memory: "Words", plan: "Words", hops: "Words", result: "Words"
        ) -> int:
            for stream, section in enumerate(window_sections):
                run_in_steps(code, memory, section, hops[stream])
            run_in_steps(code, memory, classifier_section, 0)
            return decide_on(code, memory, plan, hops, result)

        def timed_scan(
            reader: "Words", data: bytearray, memory: "Words", readinto: "ReadInto", landing: memoryview
        ) -> bool:
            before = ticks()
            is_full = read_block(reader, data, memory, readinto, landing)
            after = ticks()
            totals[_SCAN] += ticks_diff(after, before)
            return is_full

        fixed_engine.run = run_in_steps
        fixed_engine.decide_on = decide_in_steps
        frames.read_block = timed_scan
