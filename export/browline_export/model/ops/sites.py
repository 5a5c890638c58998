"""Operations that say which sites are bad, and do without them. A site is an electrode or an optode pair.

`Judge` gives a *ruling*. Its first REASON_COLUMNS are 1 for each reason to leave the whole stream out. Then
come the number of bad sites, and each site's own reason as a bit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from browline_device.reasons import BAD_SITES, FIRST_SITE, REASON_COLUMNS
from browline_export.model.shapes import Phase, Shape

from .base import Array, Context, Op, total_width
from .decisions import triangle_indices, triangle_places
from .hops import HopProducts

__all__ = ["Fill", "Judge", "Project", "RestProducts", "Resting", "bad_patterns", "bad_sites", "ruling_of"]


def bad_sites(rulings: Array) -> Array:
    """From (rows, columns) to (rows, sites)."""
    return rulings[:, FIRST_SITE:] > 0


def bad_patterns(bad: Array) -> Iterator[tuple[Array, Array]]:
    """From (rows, sites): each set of sites that is bad in some rows, and those rows. Both are masks."""
    if not bad.any():
        return
    for pattern in np.unique(bad[bad.any(axis=1)], axis=0):
        yield pattern, (bad == pattern).all(axis=1)


def ruling_of(bad: Array) -> Array:
    """From (rows, sites), a ruling that says no more than which sites are bad."""
    return np.column_stack([np.zeros((len(bad), REASON_COLUMNS), int), bad.sum(axis=1), bad])


@dataclass(frozen=True, eq=False)
class Judge(Op):
    """Holds values to their limits. If more than `most_bad` sites fail, their reasons are the stream's too.

    A rule is: its first column; how many it tests; 1 if a value fails above its limit, or -1 if below; the
    number of the reason's bit; and the columns per site, or 0 if they speak of the whole stream.
    One fault often fails several rules, so a site gets only its first reason, and none after the stream's.
    """

    phases = (Phase.SAMPLES, Phase.DECISIONS)
    stage = "check samples"

    rules: Array  # (rules, 5)
    limits: Array  # for each rule's columns in turn
    sites: int
    most_bad: int

    def apply(self, x: Array, context: Context) -> Array:
        columns = np.ascontiguousarray(x.T)  # rows are many and sites few, so NumPy is quicker this way
        of_stream = np.zeros(len(x), np.int64)
        by_site = np.zeros((self.sites, len(x)), np.int64)
        start = 0
        for first, count, sign, bit, per_site in self.rules.tolist():
            values, limits = columns[first : first + count], self.limits[start : start + count, None]
            fails = values > limits if sign > 0 else values < limits
            start += count
            if not fails.any():
                continue
            if per_site:
                is_open = (by_site == 0) & (of_stream == 0)
                by_site[is_open & fails.reshape(self.sites, per_site, len(x)).any(axis=1)] = 1 << bit
            else:
                of_stream |= fails.any(axis=0) << np.int64(bit)
        bad = np.count_nonzero(by_site, axis=0)
        of_stream |= np.where(bad > self.most_bad, np.bitwise_or.reduce(by_site, axis=0), 0)
        return np.vstack([of_stream >> np.arange(REASON_COLUMNS)[:, None] & 1, bad, by_site]).T

    def accepts(self, sources: Sequence[Shape]) -> bool:
        firsts, counts, _, _, per_site = self.rules.T
        are_whole = np.all((per_site == 0) | (counts == per_site * self.sites))
        fit = (firsts + counts).max() <= total_width(sources) and counts.sum() == len(self.limits)
        return bool(are_whole and fit and sources[0].parts == 1)

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=FIRST_SITE + self.sites)


@dataclass(frozen=True)
class Fill(Op):
    """Each bad site's features become the mean of the good sites', or 0 if there is none.

    The features lie site after site, and the control is a ruling.
    """

    phases = (Phase.DECISIONS,)
    is_controlled = True

    sites: int

    def apply(self, x: Array, context: Context) -> Array:
        bad = bad_sites(context.control)
        by_site = x.reshape(len(bad), len(x) // max(1, len(bad)), self.sites, x.shape[1] // self.sites)
        is_bad = bad[:, None, :, None]
        good = np.where(is_bad, 0, by_site)
        total = sum(good[:, :, [site]] for site in range(self.sites))
        means = total / np.maximum((~is_bad).sum(axis=2, keepdims=True), 1)
        return np.where(is_bad, means, by_site).reshape(x.shape)

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].width % self.sites == 0

    def accepts_control(self, source: Shape, control: Shape) -> bool:
        return control.width == FIRST_SITE + self.sites and control.parts == 1


@dataclass(frozen=True, eq=False)
class Project(Op):
    """A whitened covariance that owes nothing to the bad electrodes. Its control is a ruling.

    An electrode moves the components along its one of `directions`. That is projected out, and given the
    usual power of 1: the same as filling the electrode in by regression on the others. Only the first
    `most_bad` are treated, and none whose direction those before it have all but covered.

    It takes and gives an upper triangle. A second source is the share of the window that was not muted,
    which the covariance is first divided by.
    """

    LEAST_KEPT = 0.125
    LEAST_SQUARE = 2.0**-10  # of the length that is left of a direction

    phases = (Phase.DECISIONS,)
    is_controlled = True

    directions: Array  # (sites, components), each of length 1 or 0
    most_bad: int

    @property
    def size(self) -> int:
        return self.directions.shape[1]

    @property
    def triangle(self) -> int:
        return self.size * (self.size + 1) // 2

    def apply(self, x: Array, context: Context) -> Array:
        rows, columns = triangle_indices(self.size)
        upper = x[:, : self.triangle].astype(float)
        if x.shape[1] > self.triangle:
            upper /= np.maximum(x[:, self.triangle :], self.LEAST_KEPT)
        for pattern, alike in bad_patterns(bad_sites(context.control)):
            full = upper[alike].take(triangle_places(self.size), axis=-1)
            kept = self._projector(np.flatnonzero(pattern))
            upper[alike] = (kept @ full @ kept + np.eye(self.size) - kept)[:, rows, columns]
        return upper

    def _projector(self, bad: Array) -> Array:
        """Onto what those sites cannot reach."""
        kept = np.eye(self.size)
        for direction in self.directions[bad[: self.most_bad]]:
            left = kept @ direction
            if left @ left >= self.LEAST_SQUARE:
                kept -= np.outer(left, left) / (left @ left)
        return kept

    def accepts(self, sources: Sequence[Shape]) -> bool:
        widths = [source.width for source in sources]
        return widths in ([self.triangle], [self.triangle, 1]) and sources[0].parts == 1

    def accepts_control(self, source: Shape, control: Shape) -> bool:
        return control.width == FIRST_SITE + len(self.directions) and control.parts == 1

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=self.triangle)


@dataclass(frozen=True)
class Resting(Op):
    """Picks the `needed` pieces of good signal that make the resting reference, from a ruling on each.

    It gives 1 if this piece is taken; 1 if all had been taken before it; and for each site, 1 once the
    reference lacks it. It waits for a bad site, but only for `patience` pieces in all. Then it goes on
    without, as long as it lacks no more than `most_bad`.
    """

    TAKEN = 0
    DONE = 1
    FIRST_LACKING = 2

    stage = "check samples"

    needed: int
    patience: int
    most_bad: int

    def apply(self, x: Array, context: Context) -> Array:
        bad = bad_sites(x)
        counts = context.state.setdefault("counts", np.zeros(2, np.int64))
        lacking = context.state.setdefault("lacking", np.zeros(bad.shape[1], bool))
        taken, waited = counts.tolist()
        marks = np.zeros((len(x), self.FIRST_LACKING + bad.shape[1]), np.int64)
        reasons = x[:, :REASON_COLUMNS].sum(axis=1).tolist()
        row = 0
        while row < len(x) and taken < self.needed:
            has_bad = x[row, BAD_SITES] > 0
            if not reasons[row] and (not has_bad or np.count_nonzero(lacking | bad[row]) <= self.most_bad):
                if has_bad and waited < self.patience:
                    waited += 1
                else:
                    lacking |= bad[row]
                    taken += 1
                    marks[row, self.TAKEN] = 1
            marks[row, self.FIRST_LACKING :] = lacking
            row += 1
        marks[row:, self.DONE] = 1
        marks[row:, self.FIRST_LACKING :] = lacking
        counts[:] = taken, waited
        return marks

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and sources[0].width > FIRST_SITE

    def shape(self, source: Shape) -> Shape:
        return replace(source, width=self.FIRST_LACKING + source.width - FIRST_SITE)


@dataclass(frozen=True, eq=False)
class RestProducts(HopProducts):
    """The running total of the products in the pieces that its control, a `Resting`, takes.

    Those come to `first` hops in the end.
    """

    is_controlled = True

    def apply(self, x: Array, context: Context) -> Array:
        taken = context.control[:, [Resting.TAKEN]].repeat(len(x) // len(context.control), axis=0)
        before = context.state.get("total", np.zeros((1, len(self.pairs)), x.dtype))
        by_hop = taken.reshape(-1, context.hop).sum(axis=1) > 0
        sums = np.zeros((len(by_hop), len(self.pairs)), x.dtype)
        sums[by_hop] = self.by_hop((x * taken)[by_hop.repeat(context.hop)], context.hop)
        totals = np.cumsum(np.vstack([before, sums]), axis=0)[1:]
        context.state["total"] = totals[-1:]
        return totals

    def accepts(self, sources: Sequence[Shape]) -> bool:
        return len(sources) == 1 and bool(self.first)

    def accepts_control(self, source: Shape, control: Shape) -> bool:
        return source.block % control.block == 0
