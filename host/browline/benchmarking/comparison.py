"""Adds the peers to a benchmark of the fixed engine on qemu-m4."""

import logging
from collections import Counter
from dataclasses import replace
from pathlib import Path

from browline_export.errors import BrowlineError
from browline_export.model.file import Model
from browline_export.targets.fixed.pack import FixedTables

from .benchmark import SECONDS, Benchmark
from .meter_host import Measurement
from .peers.cmsis import Peer, Trial
from .peers.functions import F32, Q15, Q31
from .peers.workload import Workload
from .stages import cost_of_nodes
from .stand import stand

log = logging.getLogger("browline")

# ulab 6.12 in float32 at -Os, for the reference workload's EEG mix, filters and power, but all at 250 Hz.
# Its firmware cannot be built here.
STATED_PEERS = {"ulab": 5_120_000}
_COARSE_TIMES = 10  # Browline's error, that the coarse peers may have


def with_peers(
    result: Benchmark,
    profile: Measurement,
    model: Model,
    tables: FixedTables,
    workload: Workload,
    firmware: str | Path | None,
) -> Benchmark:
    """`profile` is the one that `result` was made from."""
    with stand(model, tables, "qemu-m4", kernels="armv6m", firmware=firmware) as ready:
        whole_armv6m = ready.time_turns(SECONDS).per_second
        profiles = {"same_stages": profile, "same_stages_armv6m": ready.time_turns(SECONDS, profile=True)}
    stages = {name: cost_of_nodes(tables, own, workload.nodes) for name, own in profiles.items()}
    errors = dict.fromkeys(profiles, workload.own_error)
    trials = cmsis_trials(workload)
    for name, trial in trials.items():
        stages[name] = _by_stage(workload, trial)
        errors[name] = trial.error
    return replace(
        result,
        peers={name: sum(own.values()) for name, own in stages.items()} | {"armv6m": whole_armv6m},
        peer_stages=stages,
        peer_errors=errors,
        peer_functions={name: [used.name for _, used in trial.costs] for name, trial in trials.items()},
    )


def with_reference_peers(
    result: Benchmark, model: Model, tables: FixedTables, firmware: str | Path | None
) -> Benchmark:
    """Those that only the reference workload has."""
    with stand(model, tables, "qemu-m4", kernels="python", firmware=firmware) as ready:
        twins = ready.time_turns(1).per_second
    return replace(result, peers=result.peers | {"python_twins": twins}, stated_peers=dict(STATED_PEERS))


def cmsis_trials(workload: Workload) -> dict[str, Trial]:
    try:
        on_m4, on_m0 = Peer(workload, "armv7m"), Peer(workload, "armv6m")
        return {
            "cmsis_fixed": on_m4.fastest({Q31, Q15}),
            "cmsis_q31": on_m4.fastest({Q31}),
            "cmsis_f32": on_m4.fastest({F32}),
            "cmsis_coarse": on_m4.fastest({Q31, Q15}, _COARSE_TIMES),
            "cmsis_fixed_armv6m": on_m0.fastest({Q31, Q15}),
            "cmsis_coarse_armv6m": on_m0.fastest({Q31, Q15}, _COARSE_TIMES),
        }
    except BrowlineError as error:  # a machine that was given its firmware may have no compiler
        log.warning("CMSIS-DSP was not measured. %s", error)
        return {}


def _by_stage(workload: Workload, trial: Trial) -> dict[str, int]:
    costs: Counter[str] = Counter()
    for (node, _), cost in trial.costs.items():
        costs[workload.tasks[node].op.stage] += cost
    return dict(costs)
