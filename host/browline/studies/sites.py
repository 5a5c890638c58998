"""Measured examples by site. A site is an electrode or an optode pair."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from browline.pipeline.channels import without_sites
from browline.pipeline.places import site_names
from browline.training.examples import Examples
from browline.training.families import add_families
from browline_export.model.ops import Array
from browline_export.model.program import Kind


def sites_by_kind(examples: Examples) -> dict[Kind, tuple[str, ...]]:
    return {stream.kind: site_names(stream) for stream in examples.headset.streams}


def all_sites(examples: Examples) -> list[str]:
    return [name for names in sites_by_kind(examples).values() for name in names]


def with_sites(examples: Examples, kept: Collection[str]) -> Examples:
    """The examples as those sites alone would have measured them, without filtering anything again.

    Windows keep the health that they had with every site, and `signals` are not cut down.
    """
    dropped = set(all_sites(examples)) - set(kept)
    streams = [without_sites(stream, dropped) for stream in examples.headset.streams]
    live = [index for index, stream in enumerate(streams) if stream.channels]
    headset = replace(examples.headset, streams=tuple(streams[index] for index in live))
    families, inputs = add_families(examples.recipe, headset, headset.begin()[1], examples.places), []
    for family in families:
        whole, measured = next(
            each
            for each in zip(examples.families, examples.inputs, strict=True)
            if (each[0].branch, each[0].features) == (family.branch, family.features)
        )
        places = {column: at for at, column in enumerate(whole.columns)}
        by_part = measured.reshape(len(measured), whole.parts, -1)
        inputs.append(by_part[..., [places[column] for column in family.columns]].reshape(len(measured), -1))
    return replace(
        examples,
        families=tuple(families),
        inputs=tuple(inputs),
        headset=headset,
        hops=examples.hops[:, live],
        healthy=examples.healthy[:, live],
    )


def site_features(examples: Examples, rows: Array) -> tuple[Array, list[tuple[str, ...]]]:
    """What each site measures alone, as (rows, features), and each feature's sites.

    A recipe with no such feature gives those of two sites.
    """
    blocks, owners = [], []
    fewest = min(len(column.sites) for family in examples.families for column in family.outputs)
    for family, inputs in zip(examples.families, examples.inputs, strict=True):
        means = inputs[rows].reshape(len(rows), family.parts, -1).mean(axis=1)
        own = [at for at, column in enumerate(family.outputs) if len(column.sites) == fewest]
        blocks.append(family.features.comparable(family.combined(means)[:, own]))
        owners += [family.outputs[at].sites for at in own]
    return np.hstack(blocks), owners
