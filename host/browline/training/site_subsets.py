"""Measured examples by site. A site is an electrode or an optode pair."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from browline.pipeline.digitise import Digitised
from browline.pipeline.streams import without_sites
from browline_export.model.ops import Array
from browline_export.model.program import Kind

from .examples import Examples
from .families import MeasuredFamily, build_features
from .planning import with_spare_sites

_MOST_BAD_SHARE = 0.25  # of the windows, beyond those in which even the best site is bad
_HOPELESS_SHARE = 0.9


def sites_by_kind(examples: Examples) -> dict[Kind, tuple[str, ...]]:
    return {stream.kind: stream.sites for stream in examples.plan.streams}


def all_sites(examples: Examples) -> list[str]:
    return [name for names in sites_by_kind(examples).values() for name in names]


def unusable_sites(examples: Examples, rows: Array) -> dict[str, str]:
    """Those that a model trained on the rows should not read, each with the cause."""
    rows = rows[examples.is_scored[rows]]
    if not rows.size:
        return {}
    unusable: dict[str, str] = {}
    for stream, evidence in zip(examples.plan.streams, examples.evidence, strict=True):
        names = np.array(stream.sites)
        bad_shares = (evidence.site_reasons[rows] > 0).mean(axis=0)
        is_dead = bad_shares > min(bad_shares.min() + _MOST_BAD_SHARE, _HOPELESS_SHARE)
        unusable |= dict.fromkeys(names[is_dead].tolist(), "railed, dark, flat or noisy for much of the time")
        # If no pair has a pulse, the recordings were filtered.
        if stream.optics and examples.recipe.needs_pulse and (beating := evidence.has_pulse(rows)).any():
            unusable |= dict.fromkeys(names[~beating & ~is_dead].tolist(), "no pulse")
    return unusable


def with_sites(examples: Examples, kept: Collection[str]) -> Examples:
    """The examples as those sites alone would have measured them, without filtering anything again.

    The moments that are muted stay those that every electrode together showed.
    """
    dropped = set(all_sites(examples)) - set(kept)
    masks = [np.array([site not in dropped for site in sites]) for sites in sites_by_kind(examples).values()]
    live = [index for index, mask in enumerate(masks) if mask.any()]
    streams = tuple(without_sites(examples.plan.streams[index], dropped) for index in live)
    plan = with_spare_sites(replace(examples.plan, streams=streams), examples.recipe)
    if streams[0].kind != "eeg":
        plan = replace(plan, calibration_seconds=0.0)
    families = build_features(examples.recipe, plan, examples.geometry).families
    evidence = (
        examples.evidence[index].with_sites(masks[index], plan.most_bad_sites(stream.kind))
        for index, stream in zip(live, streams, strict=True)
    )
    return replace(
        examples,
        plan=plan,
        digitised=tuple(_cut_down(signal, masks) for signal in examples.digitised),
        families=tuple(_filled_from(examples, few) for few in families),
        evidence=tuple(evidence),
        hops=examples.hops[:, live],
    )


def _cut_down(signal: Digitised, masks: list[Array]) -> Digitised:
    """`masks` are of each stream's sites. What a worker gets has no counts."""
    counts = tuple(
        None if own is None else own[:, mask.repeat(own.shape[1] // len(mask))]
        for own, mask in zip(signal.counts, masks, strict=False)
        if mask.any()
    )
    return replace(signal, counts=counts)


def _filled_from(examples: Examples, few: MeasuredFamily) -> MeasuredFamily:
    """With the values that its columns have in the examples."""
    whole = next(own for own in examples.families if (own.branch, own.family) == (few.branch, few.family))
    index_of = {name: index for index, name in enumerate(whole.columns)}
    values = whole.values.take([index_of[name] for name in few.columns], axis=2)
    return replace(few, values=values, kept=whole.kept)
