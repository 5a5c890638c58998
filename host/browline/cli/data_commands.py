"""Commands about recordings."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import browline
from browline.support.display import MODALITY_NAMES
from browline.support.typed_files import listing

from .output import print_json, print_table
from .parameters import Data, Json, Modality, Paradigm
from .reading_options import with_reading_options

_MOST_NAMES_SHOWN = 24


def simulate(
    out: Annotated[Path, Argument(metavar="OUT", help="A new or empty folder.")],
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same people.")] = 0,
    subjects: Annotated[int, Option(metavar="N", help="People.")] = 1,
    sessions: Annotated[int, Option(metavar="N", help="Days for each person.")] = 3,
    trials: Annotated[
        int | None, Option(metavar="N", help="Trials a session. Default: the paradigm's.")
    ] = None,
    paradigm: Paradigm = "arithmetic",
    montage: Annotated[
        str, Option(metavar="M", help="forehead8, shin10, omurtag7 or omurtag5.")
    ] = "forehead8",
    modality: Modality = None,
    effect: Annotated[
        float, Option(metavar="X", help="How much tasks change the brain; 0 is not at all.")
    ] = 1.0,
    eeg_effect: Annotated[float | None, Option(metavar="X", help="--effect for the EEG alone.")] = None,
    nirs_effect: Annotated[float | None, Option(metavar="X", help="--effect for the fNIRS alone.")] = None,
    task_blinks: Annotated[float, Option(metavar="X", help="Blink X times as often during a task.")] = 1.0,
    task_scalp: Annotated[float, Option(metavar="UM", help="Raise the scalp's HbO so much in a task.")] = 0.0,
    poor_contact: Annotated[
        str | None,
        Option(metavar="SITE|any", help="An electrode or pair that sits badly; any picks one a day."),
    ] = None,
    json: Json = False,
) -> None:
    """Write BIDS recordings of simulated people."""
    simulation = browline.Simulation(
        seed=seed,
        subjects=subjects,
        sessions=sessions,
        trials=trials,
        paradigm=paradigm,
        montage=montage,
        modality=modality,
        effect=effect,
        eeg_effect=eeg_effect,
        nirs_effect=nirs_effect,
        task_blinks=task_blinks,
        task_scalp=task_scalp,
        poor_contact=poor_contact,
    )
    browline.simulate(out, simulation)
    if json:
        print_json({"path": str(out), "simulated": True, "recordings": subjects * sessions})
    else:
        print(f"Wrote {subjects * sessions} simulated recording(s) to {out}.")


@with_reading_options
def inspect(reading: "browline.Reading", data: Data, json: Json = False) -> None:
    """Show the signals and events in recordings."""
    recordings = browline.read_recordings(data, reading)
    if json:
        print_json({"recordings": [_describe(recording) for recording in recordings]})
        return
    for recording in recordings:
        print_table([[recording.name + (" (simulated)" if recording.simulated else "")]])
        print_table([(f"  {name}", text) for name, text in _rows(recording)])


def _rows(recording: "browline.Recording") -> Iterator[tuple[str, str]]:
    for signal in recording.signals:
        size = f"{len(signal.channels)} channels of {signal.quantity}, {signal.rate:g} Hz"
        yield MODALITY_NAMES[signal.kind], f"{size}, {signal.samples / signal.rate:.1f} s"
        names = [pair.name for pair in signal.pairs] or signal.channels
        more = " ..." if len(names) > _MOST_NAMES_SHOWN else ""
        yield "", " ".join(names[:_MOST_NAMES_SHOWN]) + more
        if signal.left_out:
            yield "", f"Left out: {listing(signal.left_out, 12)}"
    labels = Counter(event.label for event in recording.events)
    yield "Events", ", ".join(f"{count} {label}" for label, count in sorted(labels.items())) or "none"
    if fit := recording.alignment:
        clocks = f"fNIRS {fit.offset_seconds:+.2f} s, {fit.drift_ppm:+.0f} ppm"
        yield "Clocks", f"{clocks}; residual {fit.residual_seconds:.3f} s, {fit.matched_events} events"


def _describe(recording: "browline.Recording") -> dict[str, Any]:
    streams = [
        {
            "kind": signal.kind,
            "channels": len(signal.channels),
            "rate": signal.rate,
            "samples": signal.stored_samples or signal.samples,
            "seconds": signal.samples / signal.rate,
            "names": signal.channels,
            "quantity": signal.quantity,
            "path": str(signal.path),
            "left_out": signal.left_out,
            "wavelengths": sorted(
                {nm for pair in signal.pairs for nm in pair.channels if isinstance(nm, float)}
            ),
            "distances_mm": [
                round(1000 * pair.distance_m, 2) if pair.distance_m > 0 else None for pair in signal.pairs
            ],
        }
        for signal in recording.signals
    ]
    fields = ("name", "subject", "session", "simulated", "events", "alignment")
    return {"streams": streams} | {name: getattr(recording, name) for name in fields}
