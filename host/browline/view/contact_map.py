"""One stream's part of the head map: each site's place and state, and what to do about the bad ones."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from browline.pipeline.advice import advise_on_link, advise_on_reference, advise_on_site
from browline.support.display import MODALITY_NAMES

from .bulletin import Json
from .places import Places

NOT_JUDGED = "absent"  # the reason of a site that has no whole window of signal yet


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
