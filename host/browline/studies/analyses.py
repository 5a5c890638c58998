"""The analyses that `--analysis` names. Each makes a table of one experiment."""

from collections.abc import Callable, Sequence

from . import eyes, measures, moved_windows, rhythms, schemes, tasks
from .experiment import Experiment
from .inference import Row

# The quick ones first, so that data which do not suit one are refused early.
ANALYSES: dict[str, Callable[[Experiment], list[Row]]] = {
    "erd": rhythms.erd,
    "groups": tasks.grouped_classes,
    "eyes": eyes.eyes,
    "before-cue": moved_windows.before_cue,
    "pseudo-online": schemes.pseudo_online,
    "modalities": measures.modalities,
    "metrics": measures.metrics,
    "itr": measures.transfer_rate,
    "binomial": measures.binomial,
    "task-pairs": tasks.task_pairs,
    "window-length": moved_windows.window_length,
    "time-course": moved_windows.time_course,
    "training-size": schemes.training_size,
    "leave-trial-out": schemes.leave_trial_out,
    "k-fold": schemes.repeated_k_fold,
    "permutation": measures.permutation,
}


def run_analyses(experiments: Sequence[Experiment], names: Sequence[str]) -> dict[str, list[Row]]:
    """A table for each of the names, in their order, with the rows of every experiment."""
    tables = {}
    for name, analyse in ANALYSES.items():
        if name in names:
            tables[name] = [
                {"recipe": experiment.name, **row}
                for experiment in experiments
                for row in analyse(experiment)
            ]
    return {name: tables[name] for name in names}
