"""What `train` and `evaluate` print."""

import shlex
from pathlib import Path
from typing import Any

import browline
from browline.support.display import MODALITY_NAMES, percent
from browline.training.caveats import caveats

from .output import print_table

_WORTH_NAMING = 0.05  # of the decisions, that a site is left out of


def print_heading(result: "browline.Evaluation | browline.MontageSearch") -> None:
    notes = caveats(result.simulated, result.shuffled)
    print_table([[f"Recipe {result.recipe}{notes}: {' / '.join(result.classes)}, from {result.window:g} s"]])


def print_evaluation(result: "browline.Evaluation") -> None:
    print_heading(result)
    print(
        f"Unseen {result.split}; people: {len(result.by_subject)}; "
        f"decisions: {result.decisions}; unknown: {result.unknown}\n"
    )
    rows = [
        (MODALITY_NAMES[name], percent(score), " to ".join(map(percent, result.interval_by_modality[name])))
        for name, score in result.by_modality.items()
    ]
    header = ("", "Balanced accuracy", f"95 % interval over {result.interval_over}")
    print_table([header, *rows, ("Chance", percent(result.chance), "")])
    if notes := _notes_on(result):
        print()
        print_table(notes)


def _notes_on(result: "browline.Evaluation") -> list[tuple[str, str]]:
    notes = []
    if result.unknown:
        causes = ", ".join(f"{count} {reason}" for reason, count in result.unknown_reasons.items())
        notes.append(("Unknown", f"{percent(result.unknown_share)} of the decisions ({causes})"))
    if often := [
        f"{site} {percent(share)}" for site, share in result.left_out.items() if share >= _WORTH_NAMING
    ]:
        notes.append(("Left out", ", ".join(often)))
    if result.false_switches_per_minute is not None:
        notes.append(("False switches", f"{result.false_switches_per_minute:.2f} a minute"))
    if result.missed_share is not None:
        delay = "none" if result.detection_delay is None else f"{result.detection_delay:.1f} s (median)"
        notes.append(("Delay to detection", f"{delay}; {percent(result.missed_share)} of events missed"))
    return notes


def model_as_json(model: "browline.Model", path: Path) -> dict[str, Any]:
    streams = [
        {
            "channels": len(stream.channels),
            "names": stream.channels,
            "kind": stream.kind,
            "front_end": stream.front_end,
            "inputs": stream.inputs,
            "rate": stream.rate,
            "unit": stream.unit,
            "optics": stream.optics,
        }
        for stream in model.program.streams
    ]
    return {
        "path": str(path),
        "classes": model.classes,
        "streams": streams,
        "window": model.program.window_seconds,
        "step": model.program.step_seconds,
        "training": model.training,
    }


def print_model(model: "browline.Model", path: Path) -> None:
    program = model.program
    when = f"every {program.step_seconds:g} s" if program.step_seconds else "at the end of each event"
    if program.delay_seconds:
        when = f"{program.delay_seconds:g} s after the end of each event"
    note = ", simulated data" if model.training["simulated"] else ""
    rows = [
        ("Model", f"{path} (recipe {model.training['recipe']}{note})"),
        ("Windows", ", ".join(f"{count} {label}" for label, count in model.training["windows"].items())),
        ("Decides", f"{when}, from {program.window_seconds:g} s"),
    ]
    if program.calibration_seconds:
        rows.append(
            (
                "Calibrates",
                f"on the first {program.calibration_seconds:g} s of good EEG, with the wearer at rest",
            )
        )
    for stream in program.streams:
        sites = stream.sites
        per_site = len(stream.channels) // len(sites)
        names = " ".join(
            f"{at // per_site + 1}:{name}" for name, at in zip(sites, stream.inputs[::per_site], strict=True)
        )
        rows.append(
            (MODALITY_NAMES[stream.kind], f"{names} (front-end {stream.front_end}, {stream.rate} Hz)")
        )
        if optics := stream.optics:
            light = " and ".join(f"{nm:g}" for nm in optics.wavelengths_nm)
            rows.append(("Optics", f"{light} nm, path-length factor {optics.pathlength_factor:g}"))
    print_table([*rows, ("Held out", _in_words(model.training["held_out"]))])
    print(f"\n{advice_on(model, path)}")


def _in_words(score: dict[str, Any] | None) -> str:
    if not score:
        return "nothing: there are too few trials"
    interval = " to ".join(map(percent, score["interval"]))
    unseen = "people" if score["split"] == "subject" else "trials"
    accuracy, chance = percent(score["balanced_accuracy"]), percent(score["chance"])
    return f"{accuracy} on unseen {unseen} ({interval}; chance {chance})"


def advice_on(model: "browline.Model", path: Path) -> str:
    score = model.training["held_out"]
    more = "record more trials with `browline record`, or start from other people with --prior"
    if not score:
        return f"There is no telling whether this model works. Next, {more}."
    if score["interval"][0] <= score["chance"]:
        return (
            "This model is no better than chance, as far as these data can show.\n"
            f"Next, look at the signals with `browline evaluate DATA --report report.html`; or {more}."
        )
    return (
        "That is a quick score. `browline evaluate DATA` gives the one to expect on the board.\n"
        f"Next: browline deploy {shlex.quote(str(path))}"
    )
