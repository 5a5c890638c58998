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
    sites: Sequence[str] = ()  # the electrodes or pairs that a decision can do without

    @property
    def hop_samples(self) -> int:
        return self.rows * self.blocks_per_hop

    @classmethod
    def from_json(cls, sent: "Json", sites: int = 0) -> Self:
        return cls(
            kind=sent["kind"],
            driver=sent.get("driver", ""),  # an earlier release's runtime does not tell
            names=tuple(sent["names"]),
            rate=sent["rate"],
            rows=sent["rows"],
            blocks_per_hop=sent["blocks_per_hop"],
            sites=_site_names(sent["names"], sites),
        )


def _site_names(channels: Sequence[str], sites: int) -> tuple[str, ...]:
    """An electrode is one channel. A pair has one for each wavelength, such as "S1_D1 760"."""
    if sites == len(channels):
        return tuple(channels)
    return tuple(channels[site * len(channels) // sites].rsplit(" ", 1)[0] for site in range(sites))


@dataclass(frozen=True, kw_only=True)
class About:
    classes: Sequence[str]
    heads: Sequence[str]  # their names
    streams: Sequence[AboutStream]
    simulated: bool  # the training data were
    # An earlier release's runtime has none of these.
    can_recalibrate: bool = False
    has_steady: bool = False
    delay: int = 0  # hops from a cue to its decision

    @property
    def kinds(self) -> list[str]:
        return [stream.kind for stream in self.streams]

    @property
    def sites(self) -> list[str]:
        return [site for stream in self.streams for site in stream.sites]

    @classmethod
    def from_json(cls, sent: "Json") -> Self:
        sites = {guard["stream"]: guard["sites"] for guard in sent.get("guards", ()) if "sites" in guard}
        return cls(
            classes=tuple(sent["classes"]),
            heads=[head["name"] for head in sent["heads"]],
            streams=[
                AboutStream.from_json(stream, sites.get(index, 0))
                for index, stream in enumerate(sent["streams"])
            ],
            simulated=sent["simulated"],
            can_recalibrate="reference" in sent,
            has_steady="steady" in sent,
            delay=sent.get("delay", 0),
        )

    @classmethod
    def from_layout(cls, layout: "Layout") -> Self:
        """The frame is a part of the layout, under the same keys."""
        return cls.from_json(layout.to_json())
