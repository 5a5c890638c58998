"""What a model costs on a board: counted on an emulated one, timed on a real one."""

import tempfile
from pathlib import Path

from browline.benchmarking.benchmark import SECONDS, Benchmark, measure
from browline.benchmarking.comparison import with_peers, with_reference_peers
from browline.benchmarking.peers.workload import workload_of
from browline.benchmarking.stand import stand
from browline.boards.emulated.start import prepare
from browline.boards.install import require_board_engine
from browline.boards.names import WITH_FIRMWARE
from browline.front_ends.devices import require_uart
from browline.support import progress
from browline.training.options import Options
from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.engines import build_tables
from browline_export.targets.fixed.cost import as_continuous
from browline_export.targets.fixed.pack import FixedTables

from .simulate import Simulation, simulate
from .train import train


def reference_model() -> Model:
    """8 EEG channels to 3 x 6 components of three biquads each, 9 optode pairs, a fused decision a second."""
    with tempfile.TemporaryDirectory() as folder:
        recordings = simulate(folder, Simulation(sessions=1, trials=12, paradigm="shin2018"))
        return train(recordings, Options(recipe="shin2018", window=5))


def bench(
    model: Model | None = None,
    *,
    board: str = "qemu-m4",
    firmware: str | Path | None = None,
    engine: str | None = None,
    peers: bool = False,
) -> Benchmark:
    """Measure a model, by default the reference workload. A cue-locked model is measured as if continuous.

    `board` is "qemu-m4", "rp2040" or a serial port. A real board needs no wires, and keeps its own program.
    `engine` is "fixed" or "ulab". `peers` adds CMSIS-DSP beside the same stages of the fixed engine on
    qemu-m4. The reference workload has them there anyway.
    """
    require_board_engine(engine)
    if board == "sim":
        raise BrowlineError("--board sim has no cost to measure. Give qemu-m4, rp2040, or a board's port.")
    can_have_peers = board == "qemu-m4" and engine != "ulab"
    if peers and not can_have_peers:
        raise BrowlineError("--peers compares the fixed engine on qemu-m4. Leave out --board and --engine.")
    if board in WITH_FIRMWARE:
        prepare(board, firmware)
    is_reference = model is None
    model = as_continuous(model or reference_model())
    for stream in model.program.streams:
        require_uart(stream.front_end)
    tables = build_tables(model, engine or "fixed")
    workload = workload_of(model) if peers or (is_reference and can_have_peers) else None
    with progress.bar("Measuring", None), stand(model, tables, board, firmware=firmware) as ready:
        profile = ready.time_turns(SECONDS, profile=True)
        result = measure(ready, profile)
    if not workload:
        return result
    assert isinstance(tables, FixedTables)
    with progress.bar("Measuring the peers", None):
        result = with_peers(result, profile, model, tables, workload, firmware)
        return with_reference_peers(result, model, tables, firmware) if is_reference else result
