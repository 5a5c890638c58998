"""Saying which sites are bad, and doing without them. Usually none is, and a few calls of ulab show that."""

from ..compat import TYPE_CHECKING, const
from ..reasons import BAD_SITES, FIRST_SITE, REASON_COLUMNS
from .decisions import OnTriangles
from .hops import HopProducts
from .kernel import Kernel
from .subset import ZERO, blank, np, overwrite

if TYPE_CHECKING:
    from typing import Any

    from .kernel import Fields

# browline_export.model.ops.sites explains these.
_LEAST_KEPT = 0.125
_LEAST_SQUARE = 1 / 1024
_TAKEN = const(0)
_DONE = const(1)
_FIRST_LACKING = const(2)


def _bad_sites(rulings: "Any", row: int) -> "list[int]":
    if not rulings[row, BAD_SITES]:
        return []
    return [site for site, reason in enumerate(rulings[row, FIRST_SITE:]) if reason]


class Judge(Kernel):
    """`lowest` and `highest` are each column's tightest limits: between them no rule fails."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._rules = fields["rules"]
        self._limits = fields["limits"][0]
        self._most_bad = fields["most_bad"]
        self._lowest = fields["lowest"]
        self._highest = fields["highest"]
        self._sources = sources

    def run(self, clock: int) -> None:
        self.value *= ZERO
        start = 0
        for source in self._sources:
            stop = start + source.width
            if (
                np.max(source.value - self._highest[:, start:stop]) > 0
                or np.min(source.value - self._lowest[:, start:stop]) < 0
            ):
                for row in range(self.rows):
                    self._rule_on(row)
                return
            start = stop

    def _rule_on(self, row: int) -> None:
        values = [value for source in self._sources for value in source.value[row]]
        ruling = self.value[row]
        of_stream = of_sites = bad = start = 0
        for first, count, sign, bit, per_site in self._rules:
            for column in range(count):
                value = values[first + column]
                limit = self._limits[start + column]
                if value > limit if sign > 0 else value < limit:
                    if not per_site:
                        of_stream |= 1 << bit
                    elif not of_stream and not ruling[FIRST_SITE + column // per_site]:
                        ruling[FIRST_SITE + column // per_site] = 1 << bit
                        of_sites |= 1 << bit
                        bad += 1
            start += count
        if bad > self._most_bad:
            of_stream |= of_sites
        for bit in range(REASON_COLUMNS):
            ruling[bit] = of_stream >> bit & 1
        ruling[BAD_SITES] = bad


class Fill(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._sites = fields["sites"]
        self._ruling = sources[1].value

    def run(self, clock: int) -> None:
        overwrite(self.value, self.source.value)
        if bad := _bad_sites(self._ruling, 0):
            features = self.width // self._sites
            total = blank(self.rows, features)
            for site in range(self._sites):
                if site not in bad:
                    total += self.value[:, site * features : (site + 1) * features]
            total /= max(1, self._sites - len(bad))
            for site in bad:
                overwrite(self.value[:, site * features : (site + 1) * features], total)


class Project(OnTriangles):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._directions = fields["directions"]
        self._most_bad = fields["most_bad"]
        self._unmuted = sources[1].value if len(sources) > 2 else None
        self._ruling = sources[-1].value

    def run(self, clock: int) -> None:
        overwrite(self.value, self.source.value)
        if self._unmuted is not None:
            self.value /= max(self._unmuted[0, 0], _LEAST_KEPT)
        if bad := _bad_sites(self._ruling, 0):
            lost = self._reach(bad[: self._most_bad])
            kept = lost * -1.0
            self.add_to_diagonal(kept, 1.0)
            # Joined to the mix, it drops a loud electrode before that can round the others away.
            self.pack(self.unpack(self.value, kept if self.mix is None else np.dot(kept, self.mix)) + lost)
        elif self.mix is not None:
            self.pack(self.unpack(self.value, self.mix))

    def _reach(self, sites: "list[int]") -> "Any":
        """The projector onto their directions."""
        reach = blank(self.size, self.size)
        for site in sites:
            direction = self._directions[site : site + 1]
            left = direction - np.dot(direction, reach)
            square = np.sum(left * left)
            if square >= _LEAST_SQUARE:
                reach += np.dot(left.T, left) / square
        return reach


class Resting(Kernel):
    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._needed = fields["needed"]
        self._patience = fields["patience"]
        self._most_bad = fields["most_bad"]
        self._marks = blank(1, self.width)  # of a piece that is not taken
        self.forget()

    def forget(self) -> None:
        self._marks *= ZERO
        self._lacking: set[int] = set()
        self._taken = 0
        self._waited = 0

    def run(self, clock: int) -> None:
        if self._marks[0, _DONE]:
            overwrite(self.value, self._marks)
            return
        for row in range(self.rows):
            if self._taken >= self._needed:
                self._marks[0, _DONE] = 1.0
            is_taken = self._taken < self._needed and self._take(row)
            overwrite(self.value[row : row + 1], self._marks)
            if is_taken:
                self.value[row, _TAKEN] = 1.0

    def _take(self, row: int) -> bool:
        """False if that piece will not do."""
        rulings = self.source.value
        bad = _bad_sites(rulings, row)
        if np.max(rulings[row, :REASON_COLUMNS]) or len(self._lacking.union(bad)) > self._most_bad:
            return False
        if bad and self._waited < self._patience:
            self._waited += 1
            return False
        for site in bad:
            self._lacking.add(site)
            self._marks[0, _FIRST_LACKING + site] = 1.0
        self._taken += 1
        return True


class RestProducts(HopProducts):
    """`value` is the total."""

    def __init__(self, fields: "Fields", sources: "list[Any]") -> None:
        super().__init__(fields, sources)
        self._taken = sources[1].value[:, _TAKEN : _TAKEN + 1]

    def run(self, clock: int) -> None:
        pieces = len(self._taken)
        taken = np.sum(self._taken)
        if taken == pieces:
            self.value += self.sums_of(self.source.value)
        elif taken:
            piece = self.source.rows // pieces
            for row in range(pieces):
                if self._taken[row, 0]:
                    self.value += self.sums_of(self.source.value[row * piece : (row + 1) * piece])
