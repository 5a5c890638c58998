"""The latest decisions of `run` or `monitor`, and the latest health."""

from __future__ import annotations

import threading
from collections import deque
from typing import TYPE_CHECKING

from browline.pipeline.advice import problems_by_site
from browline.pipeline.decisions import Decision, list_lacking
from browline.support.display import MODALITY_NAMES

from .bulletin import Json
from .contact_map import contact_map
from .places import electrode_places

if TYPE_CHECKING:
    from browline.live.health import Health

KEPT_DECISIONS = 600


class DecisionHistory:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._decisions: deque[Decision] = deque(maxlen=KEPT_DECISIONS)
        self._health: Health | None = None

    def add(self, update: Decision | Health) -> None:
        with self._lock:
            if not isinstance(update, Decision):
                self._health = update
                return
            if self._decisions and not _follows(update, self._decisions[-1]):
                self._decisions.clear()
            self._decisions.append(update)

    def to_json(self) -> Json:
        with self._lock:
            decisions = list(self._decisions)
            health = self._health
        return {
            "history": _history(decisions) if decisions else None,
            "contact": [_contact(health, kind) for kind in health.quality] if health else [],
            "is_model_simulated": bool(health and health.simulated_model),
        }


def _follows(decision: Decision, before: Decision) -> bool:
    """Not after a board's restart, which sets its time back and may bring another model."""
    return decision.time >= before.time and list(decision.probabilities) == list(before.probabilities)


def _history(decisions: list[Decision]) -> Json:
    """`probabilities` has a row for each class, with None where no modality was healthy."""
    latest = decisions[-1]
    return {
        "classes": list(latest.probabilities),
        "times": [decision.time for decision in decisions],
        "probabilities": [
            [float(decision.probabilities[name]) if decision.source else None for decision in decisions]
            for name in latest.probabilities
        ],
        "steady": [decision.steady for decision in decisions],
        "label": latest.label,
        "source": MODALITY_NAMES[latest.source] if latest.source else None,
        "without": list_lacking(latest),
    }


def _contact(health: Health, kind: str) -> Json:
    """A board does not tell where its optodes are."""
    problems = problems_by_site(kind, health.quality[kind])
    state = health.front_ends.get(kind)
    losses = f"{health.lost_samples[kind]} samples lost, {health.restarts[kind]} restarts"
    return contact_map(
        kind,
        problems,
        places=electrode_places(list(problems)) if kind == "eeg" else {},
        detail=f"{state}, {losses}" if state else losses,
        front_end_state=state,
    )
