"""What it takes to read a runtime's decisions and reports without its model.

A board sends it as its ABOUT frame (docs/formats.md). On the host, a layout gives the same.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:  # it loads SciPy, and every command loads this module with `BoardError`
    from browline_export.model.layout import Json, Layout


@dataclass(frozen=True, kw_only=True)
class AboutStream:
    kind: str
    driver: str
    names: Sequence[str]  # of its channels
    rate: int  # in Hz
    rows: int  # samples in a block
    blocks_per_hop: int

    @property
    def hop_samples(self) -> int:
        return self.rows * self.blocks_per_hop

    @classmethod
    def from_json(cls, sent: "Json") -> Self:
        return cls(
            kind=sent["kind"],
            driver=sent.get("driver", ""),  # an earlier release's runtime does not tell
            names=tuple(sent["names"]),
            rate=sent["rate"],
            rows=sent["rows"],
            blocks_per_hop=sent["blocks_per_hop"],
        )


@dataclass(frozen=True, kw_only=True)
class About:
    classes: Sequence[str]
    heads: Sequence[str]  # their names
    streams: Sequence[AboutStream]
    simulated: bool  # the training data were

    @property
    def kinds(self) -> list[str]:
        return [stream.kind for stream in self.streams]

    @classmethod
    def from_json(cls, sent: "Json") -> Self:
        return cls(
            classes=tuple(sent["classes"]),
            heads=[head["name"] for head in sent["heads"]],
            streams=[AboutStream.from_json(stream) for stream in sent["streams"]],
            simulated=sent["simulated"],
        )

    @classmethod
    def from_layout(cls, layout: "Layout") -> Self:
        """The frame is a part of the layout, under the same keys."""
        return cls.from_json(layout.to_json())
