"""Scores the default recipe as a board runs it: trained on each fold, then predicting in fixed point.

python benchmarks/as_deployed.py FOLDER_WITH_EEGMAT_AND_SHIN2017
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import browline
from browline.training.held_out import scores_by_person

# Each row's data, options, and what is held out.
RUNS = {
    "eegmat, unseen person": ("eegmat", browline.Options(window=4), "subject"),
    "eegmat, --calibrate 60": ("eegmat", browline.Options(window=4, calibrate=60), "subject"),
    "shin2017, unseen session": ("shin2017", browline.Options(), "session"),
}
CONFIDENCE_EDGES = (0.6, 0.7, 0.8, 0.9)


def held_out_decisions(
    folder: Path, options: browline.Options, subject: str, session: str | None
) -> list[browline.Decision]:
    recordings = browline.read_recordings(folder)
    if session is None:
        tested = [each for each in recordings if each.subject == subject]
    else:
        recordings = [each for each in recordings if each.subject == subject]
        tested = [each for each in recordings if each.session == session]
    model = browline.train([each for each in recordings if each not in tested], options)
    return [each for each in browline.predict(model, tested, engine="fixed") if each.truth]


def calibration_error(decisions: Sequence[browline.Decision]) -> float:
    """The mean gap between confidence and accuracy, over decisions grouped by confidence."""
    confidence = np.array([max(each.probabilities.values()) for each in decisions])
    gaps = confidence - [each.label == each.truth for each in decisions]
    return float(np.abs(np.bincount(np.digitize(confidence, CONFIDENCE_EDGES), gaps)).sum() / len(gaps))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds eegmat and shin2017")
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each core")
    arguments = parser.parse_args()
    for name, (data, options, split) in RUNS.items():
        folder = arguments.data / data
        folds = list(
            dict.fromkeys(
                (each.subject, each.session if split == "session" else None)
                for each in browline.read_recordings(folder)
            )
        )
        by_fold = Parallel(arguments.jobs)(
            delayed(held_out_decisions)(folder, options, *fold) for fold in folds
        )
        decisions = [each for own in by_fold for each in own]
        scores = scores_by_person(
            np.array([each.truth for each in decisions]),
            np.array([each.label for each in decisions]),
            np.repeat([subject for subject, _ in folds], [len(own) for own in by_fold]),
        )
        print(
            f"{name}: balanced accuracy {np.mean(list(scores.values())):.3f}, "
            f"calibration error {calibration_error(decisions):.3f}, "
            f"{sum(each.source is None for each in decisions)} of {len(decisions)} decisions unknown",
            flush=True,
        )


if __name__ == "__main__":
    main()
