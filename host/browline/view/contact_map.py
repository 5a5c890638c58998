"""One stream's part of the head map: each site's place and state, and what to do about the bad ones."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from browline.pipeline.bad_samples import SAMPLE_FAULTS
from browline.support.display import MODALITY_NAMES

from .advice import advise_on_link, advise_on_reference, advise_on_site
from .bulletin import Json
from .places import Places

NOT_JUDGED = "absent"  # the reason of a site that has no whole window of signal yet


def problems_by_site(kind: str, by_channel: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """An electrode is one channel. A pair has one for each wavelength, such as "S1_D1 760".

    A pair with bad samples at one wavelength is not also blamed for what follows from that at the other.
    """
    by_site: dict[str, list[str]] = {}
    for channel, reasons in by_channel.items():
        known = by_site.setdefault(channel if kind == "eeg" else channel.rsplit(" ", 1)[0], [])
        known += [reason for reason in reasons if reason not in known]
    return {
        site: [reason for reason in reasons if reason in SAMPLE_FAULTS] or reasons
        for site, reasons in by_site.items()
    }


def contact_map(
    kind: str,
    problems: Mapping[str, Sequence[str]],
    *,
    places: Places,
    detail: str,
    front_end_state: str | None = None,
) -> Json:
    """`problems` has each site's reasons. Sites with the same reasons share one piece of advice."""
    link_hint = advise_on_link(list(problems.values()), front_end_state)
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for name, reasons in problems.items():
        if _state(reasons) == "bad" and not link_hint:
            alike[tuple(reasons)].append(name)
    return {
        "kind": kind,
        "name": MODALITY_NAMES[kind],
        "detail": detail,
        "hint": link_hint or advise_on_reference(kind, list(problems.values())),
        "sites": [
            {"name": name, "place": places.get(name), "state": _state(reasons), "reasons": list(reasons)}
            for name, reasons in problems.items()
        ],
        "advice": [
            {"sites": names, "reasons": reasons, "text": advise_on_site(kind, reasons)}
            for reasons, names in alike.items()
        ],
    }


def _state(reasons: Sequence[str]) -> str:
    if NOT_JUDGED in reasons:
        return "unjudged"
    return "bad" if reasons else "good"
