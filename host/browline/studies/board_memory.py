"""What a montage takes on the board."""

from dataclasses import replace
from typing import NamedTuple

from browline.pipeline.channels import choose_streams
from browline.training.decoder import fit_decoder
from browline.training.examples import Examples
from browline.training.options import Options
from browline.training.planning import plan_for_recipe
from browline.training.site_subsets import all_sites
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables


class BoardMemory(NamedTuple):
    table_bytes: int
    ram_bytes: int


def board_memory(examples: Examples, options: Options) -> BoardMemory:
    """Of a model of the examples' sites, on the fixed engine."""
    plan = examples.plan
    # Fewer channels may get another front-end from `train`, with another rate.
    streams = choose_streams(
        examples.recordings,
        ",".join(all_sites(examples)),
        modality=plan.streams[0].kind if len(plan.streams) == 1 else None,
        specs={"eeg": options.eeg, "nirs": options.nirs},
    )
    on_board = plan_for_recipe(
        examples.recipe,
        streams,
        window_seconds=plan.window_seconds,
        continuous=plan.continuous,
        mains_hz=plan.mains_hz,
    )
    examples = replace(examples, plan=replace(plan, streams=on_board.streams))
    decoder = fit_decoder(examples, examples.all_rows)
    program = decoder.program(decoder.view(examples))
    # Peaks set the numbers' scales, and hardly how many there are. So no signal need be run.
    peaks = (1.0,) * len(program.nodes)
    tables = build_tables(
        Model(classes=examples.classes, training={}, program=program, peaks=peaks, probe=())
    )
    return BoardMemory(table_bytes=len(tables.to_bytes()), ram_bytes=tables.ram_bytes)
