"""Scores a recipe by cross-validation."""

from pathlib import Path

from browline.recordings import Data, read_recordings
from browline.training.evaluation import Evaluation, summarise
from browline.training.options import Options, check_shuffle
from browline.training.prior_sources import PriorSource, examples_with_prior
from browline.training.scoring import cross_validate
from browline.training.splits import choose_folds
from browline.training.workers import workers


def evaluate(
    data: Data,
    options: Options | None = None,
    *,
    split: str | None = None,
    shuffle: int | None = None,
    report: str | Path | None = None,
    prior: PriorSource | None = None,
) -> Evaluation:
    """Score a recipe on data that it was not trained on.

    `split` is "trial", "run" or "session", within each person, or "subject". With `shuffle`, a seed, each
    session's trials swap labels first: a control that must score chance. `report` names an HTML file to
    write, with the scores, the signals behind them and the cost on the board. `prior` is as for `train`;
    recordings of the person who is tested are no part of it.
    """
    options = options or Options()
    check_shuffle(shuffle)
    recordings = read_recordings(data)
    if report is not None:
        # Imported only when asked for: Matplotlib and Jinja are slow to load.
        from browline.report.destination import check_destination

        check_destination(Path(report), recordings)

    measured, options = examples_with_prior(recordings, options, prior, for_folds=True)
    examples = measured if shuffle is None else measured.with_shuffled_labels(shuffle)
    split, folds = choose_folds(examples, split)
    with workers(jobs=1, dask=None):
        validation = cross_validate(examples, folds, "Cross-validating", keep_decoders=report is not None)
    result = summarise(examples, validation, options, split=split, shuffled=shuffle is not None)

    if report is not None:
        # Imported late for the same reason.
        from browline.report.board_cost import board_cost
        from browline.report.page import write_report

        cost = board_cost(measured, options)  # of a model with the true labels
        write_report(Path(report), result=result, examples=examples, validation=validation, cost=cost)
    return result
