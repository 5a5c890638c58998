"""Commands that make and use a model on the host."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

import browline
from browline.support.display import kilobytes, percent

from .output import print_json, print_table
from .parameters import (
    Data,
    Json,
    ModelFile,
    Prior,
)
from .reading_options import with_reading_options
from .training_options import with_training_options
from .training_results import advice_on, model_as_json, print_evaluation, print_model


def simulated_note(simulated: bool) -> str:
    return " (simulated data)" if simulated else ""


def refuse_to_overwrite(output: Path, inputs: list[Path]) -> None:
    # Imported late, as it loads NumPy, and `--help` must be quick.
    from browline.recordings.finding import belongs_to_recording

    is_input = any(output.resolve() == path.resolve() for path in inputs)
    if output.is_dir() or is_input or (output.exists() and belongs_to_recording(output)):
        raise browline.BrowlineError(
            f"{output}: is a folder, a recording or an input. Give -o another file name."
        )


def _read_prior(
    paths: list[Path] | None, reading: "browline.Reading"
) -> "browline.Model | list[browline.Recording] | None":
    # Imported late, as it loads NumPy, and `--help` must be quick.
    from browline_export.model.file import is_model_file

    if not paths:
        return None
    if len(paths) == 1 and is_model_file(paths[0]):
        return browline.load_model(paths[0])
    return list(browline.read_recordings(paths, reading))


@with_reading_options
@with_training_options
def evaluate(
    reading: "browline.Reading",
    options: "browline.Options",
    data: Data,
    split: Annotated[
        str | None,
        Option(
            metavar="trial|run|session|subject",
            help="What is held out. Default: session, run, trial or subject, as the data allow.",
        ),
    ] = None,
    shuffle: Annotated[
        int | None, Option(metavar="SEED", min=0, help="Shuffle the labels, as a control.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Also write a page of scores, signals and board cost.")
    ] = None,
    prior: Prior = None,
    json: Json = False,
) -> None:
    """Score a recipe on data that it was not trained on."""
    result = browline.evaluate(
        browline.read_recordings(data, reading),
        options,
        split=split,
        shuffle=shuffle,
        report=report,
        prior=_read_prior(prior, reading),
    )
    if json:
        print_json(result)
    else:
        print_evaluation(result)


@with_reading_options
@with_training_options
def train(
    reading: "browline.Reading",
    options: "browline.Options",
    data: Data,
    output: Annotated[Path, Option("-o", "--output", metavar="MODEL", help="The model file to write.")],
    prior: Prior = None,
    json: Json = False,
) -> None:
    """Train a model on all the recordings."""
    refuse_to_overwrite(output, [*data, *(prior or [])])
    model = browline.train(
        browline.read_recordings(data, reading), options, prior=_read_prior(prior, reading)
    )
    model.save(output)
    if json:
        print_json(model_as_json(model, output))
        print(advice_on(model, output), file=sys.stderr)
    else:
        print_model(model, output)


@with_reading_options
def predict(
    reading: "browline.Reading",
    model: ModelFile,
    data: Data,
    engine: Annotated[
        str, Option(metavar="float|fixed|ulab|onnx", help="fixed gives the board's own numbers.")
    ] = "float",
    json: Json = False,
) -> None:
    """Show a model's decisions on recordings."""
    # Imported late, as it loads NumPy, and `--help` must be quick.
    from browline.recordings import read_for

    loaded = browline.load_model(model)
    recordings = read_for(loaded, data, reading)
    decisions = browline.predict(loaded, recordings, engine=engine)
    simulated = any(recording.simulated for recording in recordings)
    if json:
        print_json({"decisions": decisions, "engine": engine, "simulated": simulated})
        return
    rows = [
        (
            decision.recording,
            f"{decision.time:.1f}",
            decision.label,
            f"{max(decision.probabilities.values()):.2f}",
            decision.truth or "",
            decision.source or "",
            *([decision.steady or ""] if loaded.program.steady else []),
            " ".join(decision.left_out),
        )
        for decision in decisions
    ]
    header = ["Recording", "Time (s)", "Decision", "Probability", "Truth", "From"]
    if loaded.program.steady:
        header.append("Steady")
    header.append("Without" if any(decision.left_out for decision in decisions) else "")
    print_table([header, *rows])
    if judged := [decision for decision in decisions if decision.truth in loaded.classes]:
        right = [decision for decision in judged if decision.label == decision.truth]
        note = simulated_note(simulated)
        print(f"\n{len(right)} of {len(judged)} decisions with a known truth are right{note}.")


@with_reading_options
def export(
    reading: "browline.Reading",
    model: ModelFile,
    output: Annotated[
        Path, Option("-o", "--output", metavar="PATH", help="The file to write; for c, a folder.")
    ],
    to: Annotated[str, Option(metavar="fixed|ulab|onnx|c", help="The target.")] = "fixed",
    data: Annotated[
        list[Path] | None,
        Option(
            "--data",
            metavar="DATA",
            help="Measure the error on these recordings, not on the model's probe signal.",
        ),
    ] = None,
    ram: Annotated[int, Option(metavar="KB", min=1, help="The RAM that tables and buffers may take.")] = 116,
    json: Json = False,
) -> None:
    """Write a model for a board, for onnxruntime or as C."""
    if to != "c":
        refuse_to_overwrite(output, [model])
    loaded = browline.load_model(model)
    recordings = browline.read_recordings(data, reading) if data else None
    report = browline.export_model(loaded, output, to=to, data=recordings, ram_bytes=1024 * ram)
    if json:
        print_json(report)
        return
    signal = "the model's probe signal" if report.measured_on == "probe" else "the recordings"
    note = " of tables" if to == "c" else ""
    rows: list[tuple[str, object]] = [("Written", f"{report.path}, {kilobytes(report.table_bytes)}{note}")]
    if report.ram_bytes:
        rows.append(("RAM", f"{kilobytes(report.ram_bytes)} of {ram} kB"))
    rows += [
        ("Same label as float", f"{percent(report.same_label)} of {report.decisions} decisions on {signal}"),
        ("Probability error", f"at most {report.largest_probability_error:.2g}"),
    ]
    if report.headroom:
        rows += [
            ("Headroom", f"at least {report.headroom} times the training peak; no sum can overflow"),
            ("Saturated values", report.saturations),
        ]
    for name, core in report.cores.items():
        load = f"about {percent(core.load)} load at {core.hertz / 1e6:g} MHz"
        slowest = f"needs {core.slowest_hertz / 1e6:g} MHz"
        rows.append((name, f"{load}, {kilobytes(core.heap_bytes)} of heap; {slowest}"))
    print_table(rows)
