"""What a montage takes on the board."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from browline.pipeline.channels import choose_streams
from browline.pipeline.headset import plan_headset
from browline.training.decoder import fit_decoder
from browline.training.examples import Examples
from browline.training.families import most_hops_for
from browline.training.options import Options
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables

from .sites import all_sites, with_sites


def board_cost(examples: Examples, sites: Collection[str], options: Options) -> tuple[int, int]:
    """Bytes of table file and of RAM, on the fixed engine."""
    few = with_sites(examples, sites)
    headset = few.headset
    # Fewer channels may get another front-end from `train`, with another rate.
    streams = choose_streams(
        examples.recordings,
        ",".join(all_sites(few)),
        headset.streams[0].kind if len(headset.streams) == 1 else None,
        specs={"eeg": options.eeg, "nirs": options.nirs},
    )
    most_hops = most_hops_for(examples.recipe, streams, headset.continuous)
    streams_on_board = plan_headset(
        streams, headset.window_seconds, headset.continuous, headset.mains_hz, most_hops
    ).streams
    few = replace(few, headset=replace(headset, streams=streams_on_board))
    program = fit_decoder(few, np.arange(len(few.labels))).program()
    # Peaks set the numbers' scales and not how many there are, so no signal need be run.
    packed = build_tables(Model(few.classes, {}, program, (1.0,) * len(program.nodes), ()))
    return len(packed.to_bytes()), packed.ram_bytes
