"""What the guards measured in each window, and the limits that they learn from the training windows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from browline.pipeline.checks import NEVER, Check, Limits, judge
from browline.pipeline.pulse import LEAST_PULSE, PULSE_CORRELATION
from browline_device.reasons import FIRST_SITE, REASON_COLUMNS
from browline_export.model.ops import Array, Context

# A limit leaves room beyond all but the most extreme tenth of the training windows. So a bump moves none.
_USUAL_SHARE = 0.9
_POWER_MARGIN = math.log(9)  # three times the amplitude
_MARGINS = {"mains": _POWER_MARGIN, "shaken": _POWER_MARGIN, "drift": _POWER_MARGIN, "large": math.log(3)}
_QUIET_MARGIN = math.log(5)  # below the EEG's size
_FAINT_MARGIN = math.log(100)  # below the pulse's power
_CORRELATION_MARGIN = 0.25
_LEAST_CORRELATION = 0.3  # a lower limit would not tell a pulse from noise
_LEAK = 2 * math.log(1 / 40)  # of the slow waves' power; a pulse has more
_LEARNT = (*_MARGINS, "quiet", "faint", "discord")


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """One stream's. Until it has `limits`, the checks that learn theirs pass everything."""

    checks: tuple[Check, ...]
    values: Mapping[str, Array]  # by check, (windows, columns)
    most_bad: int
    limits: Limits = field(default_factory=dict)

    @cached_property
    def _rulings(self) -> Array:
        wide_open = {
            check.name: np.full(check.count, -NEVER if check.fails_below else NEVER)
            for check in self.checks
            if check.name in _LEARNT
        }
        firsts = np.cumsum([0, *(check.count for check in self.checks[:-1])]).tolist()
        operation = judge(self.checks, firsts, {**wide_open, **self.limits}, self.most_bad)
        by_column = np.vstack([self.values[check.name].T for check in self.checks])  # as it reads them
        return operation.apply(by_column.T, Context())

    @cached_property
    def reasons(self) -> Array:
        """As (windows,): why the stream is left out, in bits. 0 is healthy."""
        return self._rulings[:, :REASON_COLUMNS] @ (1 << np.arange(REASON_COLUMNS))

    @property
    def site_reasons(self) -> Array:
        """The same as (windows, sites)."""
        return self._rulings[:, FIRST_SITE:]

    def fails(self, name: str) -> Array:
        """As (windows,): where that check of the whole stream, if it has it, fails its usual limit."""
        for check in self.checks:
            if check.name == name:
                values = self.values[name][:, 0]
                return values < check.limit if check.fails_below else values > check.limit
        return np.zeros(len(self.reasons), bool)

    def with_rows(self, rows: Array) -> Self:
        return replace(self, values={name: values[rows] for name, values in self.values.items()})

    def with_sites(self, kept: Array, most_bad: int) -> Self:
        """`kept` is a mask of its sites. The result has no limits."""
        columns = {check.name: kept.repeat(check.per_site) for check in self.checks if check.per_site}
        values = {name: own[:, columns.get(name, slice(None))] for name, own in self.values.items()}
        checks = tuple(replace(check, count=values[check.name].shape[1]) for check in self.checks)
        return replace(self, checks=checks, values=values, most_bad=most_bad, limits={})

    def fit_limits(self, rows: Array) -> Limits:
        """From those windows. Each site's limits come from the ones in which it was sound."""
        limits = {}
        for check in self.checks:
            if check.name in _MARGINS:
                usual = self._quantile(check.name, rows, _USUAL_SHARE)
                limits[check.name] = np.maximum(check.limit, usual + _MARGINS[check.name])
        if "quiet" in self.values:
            least = self._quantile("quiet", rows, 1 - _USUAL_SHARE)
            # An electrode that was noisy in training is not flat once it is as quiet as the others.
            limits["quiet"] = np.minimum(least, np.median(least)) - _QUIET_MARGIN
        if "discord" in self.values:
            limits |= self._pulse_limits(rows)
        return {name: values.round(4) for name, values in limits.items()}

    def has_pulse(self, rows: Array) -> Array:
        """As (pairs,): whether each shows a heartbeat in most of those windows."""
        return self._is_strong(rows) & (np.exp(-self._quantile("discord", rows, 0.5)) > PULSE_CORRELATION)

    def _pulse_limits(self, rows: Array) -> dict[str, Array]:
        """A pair that showed no clear pulse in training is not asked for one."""
        usual = np.exp(-self._quantile("discord", rows, _USUAL_SHARE))
        correlation = np.minimum(usual - _CORRELATION_MARGIN, PULSE_CORRELATION)
        clear = self._is_strong(rows) & (correlation > _LEAST_CORRELATION)
        faint = self._quantile("faint", rows, 0.5) - _FAINT_MARGIN
        return {
            "discord": np.where(clear, -np.log(np.maximum(correlation, _LEAST_CORRELATION)), NEVER),
            "faint": np.where(clear.repeat(2), faint, -NEVER),
        }

    def _is_strong(self, rows: Array) -> Array:
        """As (pairs,). Slow waves leak into the pulse's band, so even a filtered file has something there."""
        pulse, slow = (self._quantile(name, rows, 0.5).reshape(-1, 2) for name in ("faint", "drift"))
        return (pulse.min(axis=1) > 2 * math.log(LEAST_PULSE)) & (
            pulse.max(axis=1) > slow.max(axis=1) + _LEAK
        )

    def _quantile(self, name: str, rows: Array, share: float) -> Array:
        """As (columns,). A site that is never sound gets the others' median."""
        values = self.values[name][rows]
        is_sound = (self.site_reasons[rows] == 0) & (self.reasons[rows, None] == 0)
        if is_sound.all() or not is_sound.any():
            return np.quantile(values, share, axis=0)
        counted = is_sound.repeat(values.shape[1] // is_sound.shape[1], axis=1)
        known = counted.any(axis=0)
        quantiles = np.empty(len(known))
        quantiles[known] = np.nanquantile(np.where(counted, values, np.nan)[:, known], share, axis=0)
        quantiles[~known] = np.median(quantiles[known])
        return quantiles


def gather_evidence(checks: Sequence[Check], by_node: Mapping[int, Array]) -> dict[str, Array]:
    """The checks' columns among an engine's features."""
    return {check.name: by_node[check.node][:, check.first : check.first + check.count] for check in checks}
