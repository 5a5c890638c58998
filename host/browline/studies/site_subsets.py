"""Measured examples by site. A site is an electrode or an optode pair."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from browline.pipeline.geometry import site_names
from browline.pipeline.streams import without_sites
from browline.training.examples import Examples
from browline.training.families import MeasuredFamily, build_features
from browline_export.model.ops import Array
from browline_export.model.program import Kind


def sites_by_kind(examples: Examples) -> dict[Kind, tuple[str, ...]]:
    return {stream.kind: site_names(stream) for stream in examples.plan.streams}


def all_sites(examples: Examples) -> list[str]:
    return [name for names in sites_by_kind(examples).values() for name in names]


def with_sites(examples: Examples, kept: Collection[str]) -> Examples:
    """The examples as those sites alone would have measured them, without filtering anything again.

    Windows keep the health that they had with every site, and `digitised` is not cut down.
    """
    dropped = set(all_sites(examples)) - set(kept)
    streams = [without_sites(stream, dropped) for stream in examples.plan.streams]
    live = [index for index, stream in enumerate(streams) if stream.channels]
    plan = replace(examples.plan, streams=tuple(streams[index] for index in live))
    _, families = build_features(examples.recipe, plan, examples.geometry)
    return replace(
        examples,
        plan=plan,
        families=tuple(_filled_from(examples, few) for few in families),
        hops=examples.hops[:, live],
        healthy=examples.healthy[:, live],
    )


def _filled_from(examples: Examples, few: MeasuredFamily) -> MeasuredFamily:
    """With the values that its columns have in the examples."""
    whole = next(own for own in examples.families if (own.branch, own.family) == (few.branch, few.family))
    index_of = {name: index for index, name in enumerate(whole.columns)}
    return replace(few, values=whole.values.take([index_of[name] for name in few.columns], axis=2))


def site_features(examples: Examples, rows: Array) -> tuple[Array, list[tuple[str, ...]]]:
    """What each site measures alone, as (rows, features), and each feature's sites.

    A recipe with no such feature gives those of two sites.
    """
    blocks, owners = [], []
    fewest = min(len(name.sites) for measured in examples.families for name in measured.outputs)
    for measured in examples.families:
        features = measured.combined(measured.values[rows].mean(axis=1))
        own = [index for index, name in enumerate(measured.outputs) if len(name.sites) == fewest]
        blocks.append(measured.family.comparable(features[:, own]))
        owners += [measured.outputs[index].sites for index in own]
    return np.hstack(blocks), owners
