"""How a running board is doing, as users see it."""

import logging
from dataclasses import dataclass, field

from browline.boards.link import Link
from browline.boards.reports import Status, read_quality
from browline.pipeline.about import About
from browline.pipeline.advice import advise_on_site, problems_by_site
from browline.pipeline.decisions import reason_names

log = logging.getLogger("browline")

_LASTING_FAULTS = ("railed", "flat", "mains", "no pulse")  # the others pass, or are no sensor's


@dataclass(frozen=True)
class Health:
    """The dictionaries are by stream. `quality` lists what is wrong with each of its channels.

    `time` is in seconds of signal since the board started, `load` is the share of its time that it is awake,
    and `printed` is what else it wrote since the last report. `front_ends` has each one's state: "unwired",
    "starting", "streaming", "silent", "garbled", "refused" or "no daisy".
    """

    time: float
    load: float
    saturations: int
    lost_samples: dict[str, int]
    restarts: dict[str, int]
    quality: dict[str, dict[str, list[str]]]
    simulated_model: bool
    printed: str
    front_ends: dict[str, str] = field(default_factory=dict)


def signal_seconds(about: About, status: Status) -> float:
    """Of the stream that is furthest behind, among those that have begun."""
    reached = [
        blocks * stream.rows / stream.rate
        for stream, blocks in zip(about.streams, status.blocks, strict=True)
        if blocks
    ]
    return min(reached, default=0.0)


def take_health(link: Link, about: About, status: Status) -> Health | None:
    """If a quality frame has come. That and the link's transcript are then used up."""
    if not link.quality:
        return None
    problems = {
        kind: {name: reason_names(bits) for name, bits in quality.by_channel.items()}
        for kind, quality in read_quality(about, link.quality).items()
    }
    states = link.front_ends.states if link.front_ends else ()
    health = Health(
        time=signal_seconds(about, status),
        load=status.load,
        saturations=status.saturations,
        lost_samples=dict(zip(about.kinds, status.lost, strict=True)),
        restarts=dict(zip(about.kinds, status.restarts, strict=True)),
        quality=problems,
        simulated_model=about.simulated,
        printed=link.transcript.decode(errors="replace"),
        front_ends=dict(zip(about.kinds, states, strict=False)),
    )
    link.quality = None
    link.transcript = b""
    return health


def warn_of_bad_sites(health: Health, named: set[tuple[str, str]]) -> None:
    """Once for each electrode or pair and its fault. `named` collects those."""
    for kind, channels in health.quality.items():
        for site, reasons in problems_by_site(kind, channels).items():
            for reason in reasons:
                if reason in _LASTING_FAULTS and (site, reason) not in named:
                    named.add((site, reason))
                    log.warning("%s: %s. %s", site, reason, advise_on_site(kind, [reason]))
