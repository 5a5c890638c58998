"""Scores the default recipe as a board runs it: trained on each fold, then predicting in fixed point.

python benchmarks/as_deployed.py FOLDER_WITH_DATA_AND_FORMATS [SETS...]
"""

import argparse
import logging
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

import browline
from browline import Options, Recording
from browline.training.held_out import scores_by_person
from real_faults import BLINK_FILE, real_blinks, with_blinks, with_dead

CONFIDENCE_EDGES = (0.6, 0.7, 0.8, 0.9)
FEW_TRIALS = 10

# What one person's test gives: for each row of the table, a model and the recordings to try it on.
Trials = Iterator[tuple[str, browline.Model, Sequence[Recording]]]


def split(recordings: Sequence[Recording], person: str) -> tuple[list[Recording], list[Recording]]:
    """Everyone else's, and that person's."""
    own = [recording for recording in recordings if recording.subject == person]
    return [recording for recording in recordings if recording.subject != person], own


def by_session(own: Sequence[Recording]) -> Iterator[tuple[list[Recording], Recording]]:
    for tested in own:
        yield [recording for recording in own if recording is not tested], tested


def eegmat(recordings: Sequence[Recording], person: str, shared: Path) -> Trials:
    others, own = split(recordings, person)
    blinks = real_blinks(shared / BLINK_FILE)

    def blinking(some: Sequence[Recording], rest: int, arithmetic: int) -> list[Recording]:
        return [with_blinks(each, blinks, {"rest": rest, "arithmetic": arithmetic}, seed=0) for each in some]

    model = browline.train(others, Options(window=4))
    yield "eegmat", model, own
    yield "eegmat, 15 blinks a minute", model, blinking(own, 15, 15)
    for electrode in model.program.streams[0].channels:
        yield f"eegmat, {electrode} dead", model, [with_dead(each, electrode) for each in own]
    model = browline.train(blinking(others, 25, 5), Options(window=4))
    yield "eegmat, blink rates reversed", model, blinking(own, 5, 25)
    yield "eegmat, `--calibrate 60`", browline.train(others, Options(window=4, calibrate=60)), own


def shin2017(recordings: Sequence[Recording], person: str, shared: Path) -> Trials:
    others, own = split(recordings, person)
    prior = browline.train(others)
    for rest, tested in by_session(own):
        model = browline.train(rest)
        yield "shin2017", model, [tested]
        for pair in tested.signals[0].pairs:
            yield f"shin2017, {pair.name} dead", model, [with_dead(tested, pair.name)]
        yield "shin2017, `--delay 4`", browline.train(rest, Options(delay=4)), [tested]
        for start in range(0, len(tested.events), FEW_TRIALS):
            few = replace(tested, events=tested.events[start : start + FEW_TRIALS])
            yield f"shin2017, {FEW_TRIALS} trials", browline.train(few), rest
            yield f"shin2017, {FEW_TRIALS} trials and `--prior`", browline.train(few, prior=prior), rest


def tufts(recordings: Sequence[Recording], person: str, shared: Path) -> Trials:
    others, own = split(recordings, person)
    yield "tufts", browline.train(others, Options(window=30)), own


def simulated(recordings: Sequence[Recording], person: str, shared: Path) -> Trials:
    paradigm = recordings[0].name.rpartition("task-")[2]
    for rest, tested in by_session(split(recordings, person)[1]):
        yield f"simulated fNIRS, `{paradigm}`", browline.train(rest, Options(window=4)), [tested]


def decide(
    trials: Callable[[Sequence[Recording], str, Path], Trials], folder: Path, person: str, shared: Path
) -> dict[str, list[browline.Decision]]:
    logging.getLogger("browline").setLevel(logging.ERROR)
    by_row: dict[str, list[browline.Decision]] = defaultdict(list)
    for row, model, tested in trials(browline.read_recordings(folder), person, shared):
        by_row[row] += [each for each in browline.predict(model, tested, engine="fixed") if each.truth]
    return by_row


def calibration_error(decisions: Sequence[browline.Decision]) -> float:
    """The mean gap between confidence and accuracy, over decisions grouped by confidence."""
    confidence = np.array([max(each.probabilities.values()) for each in decisions])
    gaps = confidence - [each.label == each.truth for each in decisions]
    return float(np.abs(np.bincount(np.digitize(confidence, CONFIDENCE_EDGES), gaps)).sum() / len(gaps))


def print_row(row: str, by_person: Sequence[Sequence[browline.Decision]]) -> None:
    decisions = [each for own in by_person for each in own]
    scores = scores_by_person(
        np.array([each.truth for each in decisions]),
        np.array([each.label for each in decisions]),
        np.repeat(np.arange(len(by_person)), [len(own) for own in by_person]),
    )
    unknown = np.mean([each.source is None for each in decisions])
    accuracy = np.mean(list(scores.values()))
    print(
        f"| {row} | {accuracy:.3f} | {100 * unknown:.1f} % | {calibration_error(decisions):.3f} |", flush=True
    )


def main() -> None:
    real = {"eegmat": eegmat, "shin2017": shin2017, "tufts": tufts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path, help="the folder that holds data and formats")
    parser.add_argument("sets", nargs="*", default=[*real, "blocks", "arithmetic"])
    parser.add_argument("--jobs", type=int, default=-1, help="processes; by default one for each core")
    arguments = parser.parse_args()
    print("| Data | Balanced accuracy | `unknown` | Calibration error |\n|---|---|---|---|")
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as scratch:
            folder = arguments.shared / "data" / name
            if name not in real:
                cohort = browline.Simulation(seed=100, subjects=12, paradigm=name, modality="nirs")
                folder = browline.simulate(scratch, cohort)
            people = dict.fromkeys(recording.subject for recording in browline.read_recordings(folder))
            by_person = Parallel(arguments.jobs)(
                delayed(decide)(real.get(name, simulated), folder, person, arguments.shared)
                for person in people
            )
        for row in by_person[0]:
            print_row(row, [own[row] for own in by_person])


if __name__ == "__main__":
    main()
