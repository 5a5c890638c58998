"""The header of an EDF or BDF file."""

from dataclasses import dataclass
from pathlib import Path

BLOCK = 256  # bytes: of the part about the whole file, and of each signal's
ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
SCALED_BY_MNE = {"\xb5V": 1e-6, "\x83\xcaV": 1e-6, "uV": 1e-6, "mV": 1e-3}


@dataclass(frozen=True, kw_only=True)
class Header:
    """Each list has an entry for each signal."""

    start: bytes
    labels: list[str]
    units: list[str]
    lengths: list[int]  # samples in a record
    ranges: list[tuple[str, ...]]  # the physical minimum and maximum, then the digital ones

    @property
    def sample_bytes(self) -> int:
        return 3 if self.start[0] == 0xFF else 2

    @property
    def size(self) -> int:
        """In bytes."""
        return BLOCK * (1 + len(self.labels))

    @property
    def record_bytes(self) -> int:
        return sum(self.lengths) * self.sample_bytes


def read_header(path: Path) -> Header:
    with path.open("rb") as file:
        start = file.read(BLOCK)
        count = int(start[252:].strip(b" \x00")) if len(start) == BLOCK else 1
        rest = file.read(BLOCK * max(count, 0))
    if len(rest) != BLOCK * count:
        raise ValueError("it ends within its header")

    def field(offset: int, width: int) -> list[str]:
        places = range(offset * count, (offset + width) * count, width)
        return [rest[at : at + width].strip().decode("latin-1") for at in places]

    return Header(
        start=start,
        labels=field(0, 16),
        units=field(96, 8),
        lengths=[int(length.strip("\x00")) for length in field(216, 8)],
        ranges=list(zip(*(field(offset, 8) for offset in (104, 112, 120, 128)), strict=True)),
    )
