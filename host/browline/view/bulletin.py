"""What every open page must hear at once."""

import threading
from typing import Any

Json = dict[str, Any]


class Bulletin:
    """Only the newest state is kept, so a slow page skips states and nothing piles up for it."""

    def __init__(self, **state: object) -> None:
        self._changed = threading.Condition()
        self._state: Json = state

    def post(self, **changes: object) -> None:
        with self._changed:
            self._state = self._state | changes
            self._changed.notify_all()

    def next_after(self, known: Json | None, most_seconds: float) -> Json:
        """The state, as soon as it is another than `known`; or that one again, after so long."""
        with self._changed:
            self._changed.wait_for(lambda: self._state is not known, most_seconds)
            return self._state
