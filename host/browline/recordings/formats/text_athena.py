"""The Muse S Athena in text: BrainFlow's two tables, and the optics among Mind Monitor's columns."""

import logging
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from browline.recordings import athena, cells
from browline.recordings.contents import Channel, Contents, numbered
from browline.recordings.reading import Reading
from browline.support.typed_files import plain
from browline_export.model.ops import Array

from .text_columns import marker_columns
from .text_devices import brainflow_width, read_board, row_number_columns
from .text_table import TextTable

log = logging.getLogger("browline")

# Of BrainFlow's tables. Other boards write as many columns, at other rates.
_EEG_WIDTH, _EEG_RATE = 11, 256
_OPTICS_WIDTH, _OPTICS_RATE = 20, 64
_EEG_STEP_UV = 1450 / 16383
_OPTICAL_VALUES = 16
_MIND_MONITOR_OPTICS = re.compile(r"optics(\d+)")


def _numbers(table: TextTable, column: int) -> Array:
    """Those in the table's first rows."""
    return np.array([float(cell.replace(",", ".")) for cell in table.sample[column] if cells.is_number(cell)])


def _stamp_steps(table: TextTable, width: int) -> Array | None:
    """If it is a BrainFlow table of that width."""
    first = row_number_columns(table)
    if brainflow_width(table) != first + width:
        return None
    steps = np.diff(_numbers(table, first + width - 2))
    return steps if len(steps) else None


def is_brainflow_eeg(table: TextTable) -> bool:
    """Stamps of arrival cannot tell 256 Hz from 250, but the converter's step can."""
    if (steps := _stamp_steps(table, _EEG_WIDTH)) is None:
        return False
    counts = _numbers(table, row_number_columns(table) + 1) / _EEG_STEP_UV
    is_on_grid = len(set(counts)) > 3 and np.allclose(counts, counts.round(), rtol=0, atol=0.01)
    return bool(is_on_grid or np.isclose(np.median(steps) * _EEG_RATE, 1, rtol=0.005))


def is_brainflow_optics(table: TextTable) -> bool:
    steps = _stamp_steps(table, _OPTICS_WIDTH)
    return steps is not None and bool(
        np.isclose([steps.mean(), np.median(steps)], 1 / _OPTICS_RATE, rtol=0.15).any()
    )


def _read_brainflow(
    table: TextTable, reading: Reading, width: int, rate: int, channels: list[Channel]
) -> Contents:
    """Its counter is shared by a packet's samples, and counts the other sensors' packets too."""
    first = row_number_columns(table)
    columns = range(first + 1, first + 1 + len(channels))
    markers = marker_columns(table, reading.labels) or {"marker": first + width - 1}
    contents = read_board(table, reading, columns, None, first + width - 2, markers, (rate,))
    return replace(contents, channels=channels)


def read_brainflow_eeg(table: TextTable, reading: Reading) -> Contents:
    """A list of --channels may go on into the auxiliary inputs, or stop early."""
    is_listed = isinstance(reading.channels, Sequence) and len(reading.channels) > 0
    names = numbered(min(len(reading.channels or ()), _EEG_WIDTH - 3)) if is_listed else athena.ELECTRODES
    return _read_brainflow(
        table, reading, _EEG_WIDTH, _EEG_RATE, [Channel(name, "eeg", "uV") for name in names]
    )


def read_brainflow_optics(table: TextTable, reading: Reading) -> Contents:
    first = row_number_columns(table) + 1
    names = _series_in(table, range(first, first + _OPTICAL_VALUES))
    channels = [Channel(name, "light") for name in names]
    return with_optodes(_read_brainflow(table, reading, _OPTICS_WIDTH, _OPTICS_RATE, channels))


def _series_in(table: TextTable, columns: Sequence[int]) -> tuple[str, ...]:
    """A mode with fewer values leaves the other columns empty, or at 0."""
    filled = [number for number, column in enumerate(columns, 1) if _numbers(table, column).any()]
    return athena.series_names(max(filled, default=len(columns)))


def with_optics_named(table: TextTable) -> TextTable | None:
    """Mind Monitor's table with "S1_D1 730" for "Optics1", and so on. None for one without optics."""
    numbers = {at: _MIND_MONITOR_OPTICS.fullmatch(plain(name)) for at, name in enumerate(table.header)}
    columns = [at for _, at in sorted((int(found[1]), at) for at, found in numbers.items() if found)]
    if not any(_numbers(table, column).any() for column in columns):
        return None
    names = dict(zip(columns, _series_in(table, columns), strict=False))
    return replace(table, header=[names.get(at, name) for at, name in enumerate(table.header)])


def with_optodes(contents: Contents) -> Contents:
    log.warning("%s: %s", contents.path, athena.ASSUMED)
    return replace(contents, optodes=athena.optode_ends())
