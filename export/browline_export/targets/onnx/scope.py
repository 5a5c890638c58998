"""What an operation's ONNX kernel is given beside its input."""

from dataclasses import dataclass

import numpy as np

from browline_device.words import LOST_BELOW

from .builder import Builder, State, Value


@dataclass(frozen=True)
class Scope:
    """Where a node is built. `rows` and `width` are its input's; only a block's nodes have a state.

    `ends_entry` is true in the last block of a ring's entry.
    """

    build: Builder
    rows: int
    width: int
    state: State | None = None
    ends_entry: Value = ""
    control: Value = ""  # if the operation has one
    control_rows: int = 1

    def read(self, rows: int, columns: int | None = None) -> Value:
        """By default with a column for each channel."""
        assert self.state
        return self.state.read(rows, columns or self.width)

    def write(self, read: Value, value: Value) -> Value:
        assert self.state
        return self.state.write(read, value)

    def with_past(self, x: Value, rows: int) -> Value:
        """`x` below the so many rows that came before it."""
        past = self.read(rows)
        both = self.build.stack(past, x)
        self.write(past, self.build.rows(both, self.rows, self.rows + rows))
        return both

    def control_by_row(self) -> Value:
        """The control, with its rows repeated to match the input's."""
        return self.build("Gather", self.control, np.arange(self.rows) // (self.rows // self.control_rows))

    def last_row(self, x: Value) -> Value:
        return self.build.rows(x, self.rows - 1, self.rows)

    def latest_row_where(self, condition: Value) -> Value:
        """For each value, the last row up to its own where the condition held, counted from 1; or 0."""
        numbers = (np.tri(self.rows) * np.arange(1, self.rows + 1))[:, :, None]
        marked = self.build("Mul", self.build.double(condition), numbers)
        return self.build("ReduceMax", marked, axes=[1], keepdims=0)

    def within(self, x: Value, low: int, high: int) -> Value:
        build = self.build
        return build("And", build("Greater", x, low - 0.5), build("Less", x, high + 0.5))

    def sample_faults(self, x: Value, low: int, high: int, flat: int) -> list[Value]:
        """1.0 where a count is lost; outside `low`..`high`; and repeated `flat` times."""
        build = self.build
        previous = self.read(1)
        earlier_repeats = self.read(1)
        same = build("Equal", x, build.rows(build.stack(previous, x), 0, self.rows))
        changed_at = self.latest_row_where(build("Not", same))
        run_start = build(
            "Where", build("Greater", changed_at, 0.0), changed_at, build("Neg", earlier_repeats)
        )
        repeats = build("Sub", np.arange(1.0, self.rows + 1)[:, None], run_start)
        self.write(previous, self.last_row(x))
        self.write(earlier_repeats, self.last_row(repeats))
        valid = self.within(x, low, high)
        lost = build("Less", x, float(LOST_BELOW))
        railed = build("Not", build("Or", valid, lost))
        is_flat = build("And", valid, build("Greater", repeats, flat - 0.5))
        return [build.double(kind) for kind in (lost, railed, is_flat)]
