"""What a piece of work costs a board.

Every price is a least-squares fit to `browline bench`'s counts. benchmarks/performance.py checks their sums.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Price:
    """In processor instructions, with the kernels for each architecture."""

    armv7m: float = 0
    armv6m: float = 0

    def __add__(self, other: "Price") -> "Price":
        return Price(self.armv7m + other.armv7m, self.armv6m + other.armv6m)

    def __rmul__(self, times: float) -> "Price":
        return Price(times * self.armv7m, times * self.armv6m)


FREE = Price()  # next to nothing, or only at the start

# What several operations do.
DISPATCH = Price(33, 120)  # of any instruction of the tables
ADDITION = Price(4.5, 8.8)
LOGARITHM = Price(52, 390)
