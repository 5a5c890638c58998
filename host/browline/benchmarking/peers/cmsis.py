"""Searches for the fastest way in which CMSIS-DSP does a workload with an error like Browline's."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from browline.boards.link import BoardError

from .executable import INSTRUCTIONS_PER_TICK, find_program, run_program
from .functions import BY_OPERATION, F32, Q15, Q31, Format, Function
from .image import Choice, Image
from .workload import Workload

# An error is like Browline's if it is at most so many times that, or too small to matter.
LIKE_TIMES = 2
HARMLESS_ERROR = 1e-3
MOST_GUARD_ERROR = 0.05  # a guard only holds its power against a limit

Offers = dict[int, list[Function]]  # by node


@dataclass(frozen=True)
class Trial:
    """One choice of functions, as it ran."""

    choice: Choice
    costs: Counter[tuple[int, Function]]  # instructions per second, by node and by function or converter
    error: float
    has_sound_guards: bool

    @property
    def total(self) -> int:
        return self.costs.total()

    def is_within(self, error: float) -> bool:
        return self.error <= error and self.has_sound_guards


def _survey(offers: Offers) -> Iterator[Choice]:
    """A few choices which between them use every function at every node."""
    for turn in range(max(map(len, offers.values()))):
        yield {node: functions[min(turn, len(functions) - 1)] for node, functions in offers.items()}


class Peer:
    """The library on one core: "armv7m" or "armv6m". A missing tool or source is a BrowlineError."""

    def __init__(self, workload: Workload, architecture: str) -> None:
        self._workload = workload
        formats = [{Q31, Q15}, {F32}] if architecture == "armv7m" else [{Q31, Q15}]
        images = [Image(workload, choice) for own in formats for choice in _survey(self._offers(own))]
        self._calls = sorted({call for image in images for call in image.calls()})
        self._program = find_program(architecture, self._calls)
        self._trials: dict[tuple[Function, ...], Trial] = {}

    def run(self, choice: Choice) -> Trial:
        workload = self._workload
        key = tuple(choice[node] for node in workload.nodes)
        if key not in self._trials:
            image = Image(workload, choice)
            results = run_program(self._program, image.to_bytes(self._calls))
            costs = [
                round(ticks * INSTRUCTIONS_PER_TICK / workload.seconds) for ticks in image.ticks(results)
            ]
            sums = image.sums(results)
            error = workload.error(sums, workload.features)
            self._trials[key] = Trial(
                choice=choice,
                costs=Counter(dict(zip(image.labels, costs, strict=True))),
                error=error,
                has_sound_guards=workload.error(sums, workload.guards) <= MOST_GUARD_ERROR,
            )
        return self._trials[key]

    def fastest(self, formats: Collection[Format], error_times: float = LIKE_TIMES) -> Trial:
        """It searches from both ends: from the most exact functions, and from the cheapest."""
        allowed_error = max(error_times * self._workload.own_error, HARMLESS_ERROR)
        offers = self._offers(formats)
        best = self.run({node: functions[0] for node, functions in offers.items()})
        if not best.is_within(allowed_error):
            raise BoardError(
                f"CMSIS-DSP disagrees with SciPy by {best.error:.2%} at best, or in a guard's power, so its "
                "count means nothing."
            )
        ranked = self._by_cost(offers)
        starts = [best, self._mended({node: own[0] for node, own in ranked.items()}, ranked, allowed_error)]
        ends = [self._cheapened(start, ranked, allowed_error) for start in starts if start]
        return min(ends, key=lambda trial: trial.total)

    def _cheapened(self, best: Trial, ranked: Offers, allowed_error: float) -> Trial:
        """With each change that is faster and exact enough."""
        for node in ranked:
            for changes in self._changes(node, best.choice[node], ranked):
                trial = self.run({**best.choice, **changes})
                if trial.is_within(allowed_error) and trial.total < best.total:
                    best = trial
        return best

    def _mended(self, choice: Choice, ranked: Offers, allowed_error: float) -> Trial | None:
        """One node after another goes to q31, where that helps most. None if that is never enough."""
        best = self.run(choice)
        while not best.is_within(allowed_error):
            in_q31 = [
                {**best.choice, node: next(own for own in functions if own.takes == Q31)}
                for node, functions in ranked.items()
                if best.choice[node].takes == Q15
            ]
            if not in_q31:
                return None
            best = min(map(self.run, in_q31), key=lambda trial: trial.error)
        return best

    def _offers(self, formats: Collection[Format]) -> Offers:
        kinds = {node: type(self._workload.tasks[node].op) for node in self._workload.nodes}
        return {
            node: [function for function in BY_OPERATION[kind] if function.takes in formats]
            for node, kind in kinds.items()
        }

    def _by_cost(self, offers: Offers) -> Offers:
        """The same, with each node's cheapest first."""
        costs: dict[tuple[int, Function], int] = {}
        for choice in _survey(offers):
            costs |= self.run(choice).costs
        ranked: Offers = {node: [] for node in offers}
        for node, function in sorted(costs, key=costs.__getitem__):
            if function in offers[node]:
                ranked[node].append(function)
        return ranked

    def _changes(self, node: int, present: Function, ranked: Offers) -> Iterator[Choice]:
        """Cheaper functions for the node alone. Then one format for all that follows, to save conversions."""
        yield from ({node: cheaper} for cheaper in ranked[node][: ranked[node].index(present)])
        following = {node}
        for later in ranked:
            if self._workload.tasks[later].source in following:
                following.add(later)
        for numbers in dict.fromkeys(function.takes for function in ranked[node]):
            yield {later: next(own for own in ranked[later] if own.takes == numbers) for later in following}
