"""A steady output from a continuous model's decisions. The host runs this same code to score it."""

from .compat import TYPE_CHECKING, const, zeros
from .decision import UNUSED

if TYPE_CHECKING:
    from collections.abc import Sequence

SHARE_BITS = const(12)


class Steady:
    """`label` follows the class that leads in the smoothed probabilities, once it has led for a while.

    Each decision gets a `share` in those, in Q12. A new leader must outlast `hold` further decisions, not
    counting unknown ones. A run of those must too, and after it the smoothing starts afresh.
    """

    def __init__(self, classes: int, share: int, hold: int) -> None:
        self.label = UNUSED
        self._share = share
        self._hold = hold
        self._smoothed = zeros(classes)
        self._leader = UNUSED  # while nothing is smoothed yet
        self._lead = 0  # decisions since it became that, up to `hold`
        self._unknown = 0  # decisions in a row, likewise

    def update(self, label: int, probabilities: "Sequence[int]") -> int:
        """From the next decision's label and its probabilities in Q16."""
        if label == UNUSED:
            if self._unknown < self._hold:
                self._unknown += 1
            else:
                self.label = self._leader = UNUSED
            return self.label
        self._unknown = 0
        leader = self._smooth(probabilities)
        if leader != self._leader:
            self._leader = leader
            self._lead = 0
        elif self._lead < self._hold:
            self._lead += 1
        if self._lead == self._hold:
            self.label = leader
        return self.label

    def _smooth(self, probabilities: "Sequence[int]") -> int:
        """Returns the class that then leads."""
        for index in range(len(probabilities)):
            change = probabilities[index] - self._smoothed[index]
            if self._leader != UNUSED:
                change = change * self._share >> SHARE_BITS
            self._smoothed[index] += change
        return _largest(self._smoothed)


def _largest(values: "Sequence[int]") -> int:
    """Its place; the first, in a tie."""
    best = 0
    for index in range(len(values)):
        if values[index] > values[best]:
            best = index
    return best
