"""The host's end of browline_device.reports: a board's frames, with names for their words."""

import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from browline.pipeline.about import About
from browline_device import states
from browline_device.reports import STATUS_WORDS_PER_STREAM


@dataclass(frozen=True, kw_only=True)
class Status:
    saturations: int
    waiting_cues: int
    load: float  # the share of the time that the board works
    # These have an entry for each stream.
    blocks: tuple[int, ...]
    partial_rows: tuple[int, ...]  # samples in the next block
    lost: tuple[int, ...]  # samples
    restarts: tuple[int, ...]

    @classmethod
    def from_words(cls, words: Sequence[int]) -> Self:
        saturations, waiting_cues, load_thousandths, *by_stream = words
        blocks, partial_rows, lost, restarts = (
            tuple(by_stream[at::STATUS_WORDS_PER_STREAM]) for at in range(STATUS_WORDS_PER_STREAM)
        )
        return cls(
            saturations=saturations,
            waiting_cues=waiting_cues,
            load=load_thousandths / 1000,
            blocks=blocks,
            partial_rows=partial_rows,
            lost=lost,
            restarts=restarts,
        )

    def samples(self, stream: int, rows: int) -> int:
        """Those that the board has counted, lost ones included. A block has so many `rows`."""
        return self.blocks[stream] * rows + self.partial_rows[stream]


@dataclass(frozen=True, kw_only=True)
class FrontEnds:
    micros: int  # the board's clock
    have_started: bool  # the handshakes are over
    states: tuple[str, ...]  # one of `browline_device.states.NAMES` for each stream

    @classmethod
    def from_words(cls, words: Sequence[int]) -> Self:
        micros, have_started, *numbers = words
        names = tuple(states.NAMES[number] for number in numbers)
        return cls(micros=micros, have_started=bool(have_started), states=names)


@dataclass(frozen=True, kw_only=True)
class Quality:
    """A stream's, in bits of `browline_device.reasons`."""

    reasons: int  # why the last decision left it out
    by_channel: dict[str, int]  # each channel's share in those


def read_quality(about: About, words: Sequence[int]) -> dict[str, Quality]:
    """By the streams' kinds."""
    unread = iter(words)
    return {
        stream.kind: Quality(
            reasons=next(unread, 0), by_channel=dict(zip(stream.names, unread, strict=False))
        )
        for stream in about.streams
    }


def read_about(words: Sequence[int]) -> About:
    return About.from_json(json.loads(struct.pack(f"<{len(words)}i", *words)))
