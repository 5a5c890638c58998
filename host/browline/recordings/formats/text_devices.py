"""The text files of the OpenBCI GUI, BrainFlow and HEGduino."""

import logging
import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from browline.recordings import cells
from browline.recordings.contents import Channel, Contents, from_memory, numbered
from browline.recordings.limits import check_extent
from browline.recordings.montage import is_electrode
from browline.recordings.optodes import usual_optodes
from browline.recordings.reading import Reading
from browline.recordings.time_stamps import UNIX_TIME, Timeline, counted, measured
from browline.recordings.units import SECONDS
from browline.support.typed_files import plain
from browline_export.errors import BrowlineError
from browline_export.model.ops import Array

from .text_columns import clock_times, marker_columns, markers_in
from .text_table import TextTable

log = logging.getLogger("browline")

# By the number of columns: those with EEG, and the rates of the boards that write so many.
BRAINFLOW_LAYOUTS = {
    7: (range(1, 5), (250, 256)),  # Enophone, Muse 2016
    8: (range(1, 5), (250, 256)),  # Muse 2 and S, Explore
    15: (range(1, 5), (200,)),  # Ganglion
    19: (range(8), (250,)),  # Unicorn
    24: (range(1, 9), (250, 1000)),  # Cyton
    25: (range(1, 5), (1600,)),  # Ganglion over Wi-Fi
    32: (range(1, 17), (125, 250, 1000)),  # Cyton with Daisy, and the synthetic board
    35: (range(1, 33), (512,)),  # FreeEEG32
}
_COUNTER, _GANGLION_COUNTER = 256, 200
_SLOWEST_DELIVERY_SECONDS = 0.6


def stated_rate(table: TextTable) -> float | None:
    """From a title such as "%Sample Rate = 250 Hz"."""
    pattern = (
        r"(?:sampl\w*[ _]?(?:rate|freq\w*)|\b(?:fs|sfreq|srate)\b)([^\d\n]{0,12})(\d+(?:[.,]\d+)?) ?(k?)"
    )
    match = re.search(pattern, table.titles, re.IGNORECASE)
    if not match:
        return None
    return float(match[2].replace(",", ".")) * (1000 if match[3] or "khz" in match[1].lower() else 1) or None


def _usual_number(table: TextTable, column: int) -> float:
    cell = table.sample[column][len(table.sample[column]) // 2]
    try:
        return cells.NumberStyle("," if "," in cell else ".").parse(cell)
    except ValueError:
        return np.nan


def is_openbci(table: TextTable) -> bool:
    if table.header:
        return any(plain(name).startswith("exgchannel") for name in table.header)
    return "openbci" in table.titles.lower()


def read_openbci(table: TextTable, reading: Reading) -> Contents:
    """Before version 5 there is no header, and the oldest files do not even count their channels."""
    width, rate = len(table.sample), reading.rate or stated_rate(table)
    names = [plain(name) for name in table.header]
    clocks = [at for at in range(width) if table.holds_clock_times(at)]
    if names:
        eeg = [at for at, name in enumerate(names) if name.startswith("exgchannel")]
        eeg.sort(key=lambda at: int(re.sub(r"\D", "", names[at]) or 0))
        stamps = [at for at, name in enumerate(names) if name == "timestamp"]
    else:
        stamps = [at for at in range(max(width - 2, 1), width) if _usual_number(table, at) > UNIX_TIME[0]]
        room = sum(map(table.holds_numbers, range(1, width))) - len(stamps)
        stated = re.search(r"number of channels\D*(\d+)", table.titles, re.IGNORECASE)
        count = int(stated[1]) if stated else next((each for each in (16, 8) if each <= room), 4)
        if not 0 < count <= room:
            raise ValueError(f"it has {room} columns for {count} channels")
        eeg = list(range(1, 1 + count))
    counter = names.index("sampleindex") if "sampleindex" in names else None if names else 0
    rates = (rate,) if rate else {4: (200,), 8: (250,), 16: (125,)}.get(len(eeg), ())
    if not rates:
        raise BrowlineError(f"{table.path}: does not say its rate. Give it with --rate.")
    return read_board(
        table,
        reading,
        eeg,
        counter,
        next(iter(stamps + clocks), None),
        marker_columns(table, reading.labels),
        rates,
    )


def brainflow_width(table: TextTable) -> int | None:
    """No header, a packet counter first, and Unix time before the markers, which early versions lack."""
    stored = len(table.sample)
    if table.header or stored < 4:
        return None
    for width in (stored, stored + 1):
        layout = BRAINFLOW_LAYOUTS.get(width)
        counts = _usual_number(table, 0).is_integer() or (layout and 0 in layout[0])
        if (
            counts
            and (layout or width == stored)
            and UNIX_TIME[0] < _usual_number(table, width - 2) < UNIX_TIME[1]
        ):
            return width
    return None


def row_number_columns(table: TextTable) -> int:
    """1 if pandas has put its row numbers first, else 0."""
    return int(table.lines[0].startswith(f"{table.delimiter}0{table.delimiter}"))


def is_brainflow(table: TextTable) -> bool:
    return brainflow_width(table) is not None


def read_brainflow(table: TextTable, reading: Reading) -> Contents:
    width = brainflow_width(table) or len(table.sample)
    first = row_number_columns(table)
    if width - first in BRAINFLOW_LAYOUTS:
        eeg, rates = BRAINFLOW_LAYOUTS[width - first]
    elif reading.channels:
        eeg, rates = range(1, 1 + min(len(reading.channels), width - first - 3)), ()
    else:
        raise BrowlineError(
            f"{table.path}: is from a BrainFlow board with {width} columns, and does not say which are EEG. "
            "Name those after the first with --channels, as in Fp1,Fp2."
        )
    markers = marker_columns(table, reading.labels) or {"marker": width - 1}
    counter = first if eeg[0] else None
    return read_board(table, reading, [first + at for at in eeg], counter, width - 2, markers, rates)


def read_board(
    table: TextTable,
    reading: Reading,
    eeg: Sequence[int],
    counter: int | None,
    time: int | None,
    markers: dict[str, int],
    rates: Sequence[float],
) -> Contents:
    by_clock = time is not None and table.holds_clock_times(time)
    extra = [at for at in (counter, None if by_clock else time) if at is not None]
    values, texts = table.read(
        [*eeg, *extra], [*markers.values(), *([time] if time is not None and by_clock else [])]
    )
    table.question_missing(values)
    times = None if time is None else clock_times(texts.pop()) if by_clock else values[:, -1]
    if times is not None and np.nanmax(times) > UNIX_TIME[1]:
        times = times / 1000
    packets = np.zeros(len(values)) if counter is None else values[:, len(eeg)]
    line = _board_timeline(table, packets, times, (reading.rate,) if reading.rate else rates)
    values = values[:, : len(eeg)]
    if not values[0].any():  # the GUI starts some files with a row of zeros, which is no sample
        values[0] = np.nan
    channels = [Channel(name, "eeg", "uV") for name in numbered(len(eeg))]
    fetch, events = partial(from_memory, values), markers_in(table, list(markers), texts, line)
    return Contents(table.path, channels, line.rate, len(values), fetch, events, line, float(line.times[0]))


def _board_timeline(
    table: TextTable, counter: Array, times: Array | None, rates: Sequence[float]
) -> Timeline:
    """Samples are stamped on arrival: short losses show only in the counter, long ones only in time."""
    try:
        stamped = None if times is None else measured(table.path, times)
    except BrowlineError:
        if not rates:
            raise
        stamped = None
    rate = min(
        rates,
        key=lambda each: abs(each - stamped.rate) if stamped else 0,
        default=stamped.rate if stamped else 0,
    )
    steps, lost = np.nan_to_num(np.diff(counter) % _COUNTER), np.zeros(len(counter) - 1)
    for usual in (1, 2):
        if len(steps) and np.mean(steps == usual) > 0.9 and np.nanmax(counter) > _GANGLION_COUNTER:
            lost[1:] = np.maximum(steps[1:] // usual - 1, 0)
    if stamped and times is not None:
        lost[lost / rate > np.diff(times) + _SLOWEST_DELIVERY_SECONDS] = 0
        pauses = (np.diff(stamped.places) - 1) / stamped.rate
        lost = np.where(pauses > lost / rate + _SLOWEST_DELIVERY_SECONDS, np.round(pauses * rate), lost)
        if (
            abs(stamped.samples / stamped.rate * rate / (len(counter) + lost.sum()) - 1) > 0.1
            and len(counter) > 10 * rate
        ):
            log.warning(
                "%s: should have %g samples a second, and its times show %.4g. If so, give --rate.",
                *(table.path, rate, stamped.rate),
            )
    check_extent(table.path, 0, lost.sum(), rate)
    return counted(float(rate), lost, float(stamped.times[0]) if stamped else 0.0)


def _hegduino_columns(header: Sequence[str]) -> list[int] | None:
    """Time, red and infrared."""
    names = [plain(name).replace("infrared", "ir") for name in header]
    if not {"red", "ir"} <= set(names) or any(map(is_electrode, header)):
        return None
    red, infrared = names.index("red"), names.index("ir")
    time = next((at for at, name in enumerate(names) if name in ("us", "ms") or "time" in name), 0)
    return None if time in (red, infrared) else [time, red, infrared]


def is_hegduino(table: TextTable) -> bool:
    """The app's CSV, or the serial lines as they came."""
    if table.header:
        return _hegduino_columns(table.header) is not None
    if table.delimiter != "|" or len(table.sample) < 5:
        return False
    red, infrared, ratio = (_usual_number(table, at) for at in (1, 2, 3))
    return abs(ratio * infrared - red) < 0.05 * red


def read_hegduino(table: TextTable, reading: Reading) -> Contents:
    markers = marker_columns(table, reading.labels)
    values, texts = table.read(_hegduino_columns(table.header) or [0, 1, 2], list(markers.values()))
    table.question_missing(values)
    if reading.rate:
        line = counted(reading.rate, np.zeros(len(values) - 1))
    else:
        times, known = values[:, 0], np.isfinite(values[:, 0])
        times[known] = np.unwrap(times[known], period=2**32)
        step = np.median(np.diff(times[known]))
        line = measured(table.path, times * SECONDS["us" if step > 1000 else "ms" if step > 1 else "s"])
    optodes = usual_optodes("hegduino", 1)
    return Contents(
        table.path,
        [Channel(f"{optodes.names[0]} {nm:g}", "light") for nm in optodes.wavelengths_nm],
        line.rate,
        len(values),
        partial(from_memory, values[:, 1:]),
        markers_in(table, list(markers), texts, line),
        line,
        optodes={optodes.names[0]: np.vstack(optodes.ends)},
    )
