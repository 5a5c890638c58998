"""Sizes far beyond any real recording. A header that claims more is refused before any sample is read."""

from pathlib import Path

from browline_export.errors import BrowlineError

LOWEST_RATE_HZ = {"eeg": 64.0, "nirs": 1.0}  # that features can be made from
MOST_SECONDS = 7 * 24 * 3600
MOST_RATE_HZ = 100_000
MOST_CHANNELS = 20_000
MOST_VALUES = 1_000_000_000  # in memory at once
MOST_EVENTS = 1_000_000
MOST_TEXT_MEGABYTES = 2048
MOST_LOADED_MEGABYTES = 4096  # of formats that can only be read whole


def kind_at(rate: float) -> str:
    """The modality that --rate is for, in a run of both."""
    return "eeg" if rate >= LOWEST_RATE_HZ["eeg"] else "nirs"


def check_extent(path: Path, channels: int, samples: float, rate: float) -> None:
    if not 0 < rate <= MOST_RATE_HZ:
        raise BrowlineError(
            f"{path}: gives a rate of {rate:g} Hz, and the limit is {MOST_RATE_HZ}. Correct it with --rate."
        )
    if channels > MOST_CHANNELS:
        raise BrowlineError(
            f"{path}: has {channels} channels, and the limit is {MOST_CHANNELS}. "
            "Store a row for each sample, and a column for each channel."
        )
    if samples / rate > MOST_SECONDS:
        raise BrowlineError(
            f"{path}: spans {samples / rate / 3600:.0f} hours at {rate:g} Hz, and the limit is "
            f"{MOST_SECONDS // 3600}. Split it, or correct the rate with --rate."
        )


def check_values(path: Path, count: int) -> None:
    if count > MOST_VALUES:
        raise BrowlineError(
            f"{path}: the chosen channels hold {count:,} values, and the limit is {MOST_VALUES:,}. "
            "Split it, or choose fewer with --montage."
        )


def check_events(path: Path, count: int) -> None:
    if count > MOST_EVENTS:
        raise BrowlineError(
            f"{path}: has {count:,} events, and the limit is {MOST_EVENTS:,}. "
            "Choose other markers with --labels or --events."
        )


def check_loadable(path: Path) -> None:
    if path.stat().st_size > MOST_LOADED_MEGABYTES * 2**20:
        raise BrowlineError(
            f"{path}: is over {MOST_LOADED_MEGABYTES} MB, the limit for its format. Split it."
        )
