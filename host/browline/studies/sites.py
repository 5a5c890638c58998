"""Measured examples by site. A site is an electrode or an optode pair."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from browline_export.ops import Array
from browline_export.program import Kind, Stream

from ..training.channels import without_sites
from ..training.examples import Examples
from ..training.features import Features, Haemodynamics

_LEAST_POWER = 1e-12  # uV squared; keeps a flat window's logarithm finite


def _names(stream: Stream) -> tuple[str, ...]:
    return stream.optics.pairs if stream.optics else stream.channels


def sites_by_kind(examples: Examples) -> dict[Kind, tuple[str, ...]]:
    return {stream.kind: _names(stream) for stream in examples.headset.streams}


def all_sites(examples: Examples) -> list[str]:
    return [name for names in sites_by_kind(examples).values() for name in names]


def _by_pair(branch: Features, inputs: Array, pairs: int) -> Array:
    """As (windows, measures, pairs, chromophores)."""
    assert isinstance(branch, Haemodynamics)
    return inputs.reshape(len(inputs), -1, pairs, len(branch.chromophores))


def with_sites(examples: Examples, kept: Collection[str]) -> Examples:
    """The examples as those sites alone would have measured them, without filtering anything again.

    Windows keep the health that they had with every site, and `signals` are not cut down.
    """
    names = sites_by_kind(examples)
    places = {kind: np.flatnonzero([name in kept for name in own]) for kind, own in names.items()}
    branches, inputs = [], []
    for branch, measured in zip(examples.branches, examples.inputs, strict=True):
        if not (own := places[branch.kind]).size:
            continue
        branches.append(branch)
        if branch.kind == "eeg":
            inputs.append(measured[..., own[:, None], own])
        else:
            by_pair = _by_pair(branch, measured, len(names["nirs"]))
            inputs.append(by_pair[:, :, own].reshape(len(measured), -1))
    dropped, streams = set(all_sites(examples)) - set(kept), examples.headset.streams
    live = [index for index, stream in enumerate(streams) if places[stream.kind].size]
    return replace(
        examples,
        branches=tuple(branches),
        inputs=tuple(inputs),
        headset=replace(examples.headset, streams=tuple(without_sites(streams[at], dropped) for at in live)),
        hops=examples.hops[:, live],
        healthy=examples.healthy[:, live],
    )


def site_features(examples: Examples, rows: Array) -> tuple[Array, Array]:
    """What each site measures alone, as (rows, features), and the name of each feature's site."""
    names, blocks, owners = sites_by_kind(examples), [], []
    for branch, inputs in zip(examples.branches, examples.inputs, strict=True):
        own = names[branch.kind]
        if branch.kind == "eeg":
            sites_last = np.log(np.maximum(inputs[rows].diagonal(axis1=-2, axis2=-1), _LEAST_POWER))
        else:
            sites_last = _by_pair(branch, inputs[rows], len(own)).swapaxes(-1, -2)
        blocks.append(sites_last.reshape(len(rows), -1))
        owners.append(np.tile(own, blocks[-1].shape[1] // len(own)))
    return np.hstack(blocks), np.concatenate(owners)
