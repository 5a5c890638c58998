"""Writing a model for a board."""

from dataclasses import dataclass
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.files import write_atomically
from browline_export.fixed import export as fixed
from browline_export.fixed.quantise import HEADROOM
from browline_export.model import Model

from .. import progress
from ..recordings import Data, read_recordings
from ..schedule import schedule


@dataclass(frozen=True)
class ExportReport:
    """`ram_bytes` is for tables, signals and windows. The last four fields compare fixed point with float.

    `measured_on` is "recordings", or "probe" for the surrogate signal that the model carries.
    No value saturates until it is `headroom` times the largest seen in training.
    """

    path: str
    table_bytes: int
    ram_bytes: int
    headroom: int
    measured_on: str
    decisions: int
    same_label: float
    largest_probability_error: float
    saturations: int


def export_fixed(
    model: Model, path: str | Path, *, data: Data | None = None, ram_bytes: int = fixed.DEFAULT_RAM_BYTES
) -> ExportReport:
    """Write fixed-point tables, unless they need more than `ram_bytes` or stray too far from float."""
    quantised, packed = fixed.build_tables(model, ram_bytes)
    replays = iter([fixed.probe_replay(model)])
    if data is not None:
        plans = (schedule(model, recording) for recording in read_recordings(data))
        replays = ((plan.signal.counts, plan.hops) for plan in plans)
    with progress.bar("Comparing fixed point with float", None):
        agreement = fixed.measure_agreement(quantised, replays)
    if agreement.largest_probability_error > fixed.MOST_PROBABILITY_ERROR:
        raise BrowlineError(
            f"In fixed point a probability is off by {agreement.largest_probability_error:.3f}, with "
            f"{agreement.saturations} values saturated, so {path} was not written. Reduce the range: "
            "leave noisy channels out with --montage, or train on recordings like those it will see."
        )
    table_file = packed.to_bytes()
    write_atomically(Path(path), table_file)
    measured_on = "probe" if data is None else "recordings"
    return ExportReport(
        str(path), len(table_file), fixed.ram_needed(packed), HEADROOM, measured_on, **vars(agreement)
    )
