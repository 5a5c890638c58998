"""Commands that compare montages and methods."""

from pathlib import Path
from typing import Annotated

from typer import Option

import browline

from .model_commands import _options, _refuse_to_overwrite
from .output import kilobytes, percent, print_json, print_table
from .parameters import (
    Classes,
    Data,
    Duration,
    EegDriver,
    Json,
    Mains,
    Modality,
    Montage,
    NirsDriver,
    Recipe,
    Window,
)

Split = Annotated[
    str | None, Option(metavar="trial|run|session|subject", help="What is held out, as for evaluate.")
]
Jobs = Annotated[int, Option(metavar="N", help="Run folds in this many processes; -1 for every core.")]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run folds on this Dask scheduler's cluster.")]


def montage(
    data: Data,
    output: Annotated[
        Path | None, Option("-o", "--output", metavar="FILE", help="Write the chosen montage, as TOML.")
    ] = None,
    tolerance: Annotated[
        float, Option(metavar="SHARE", help="The balanced accuracy that may be given up.")
    ] = 0.02,
    sites: Annotated[
        int | None, Option(metavar="N", help="Choose this many electrodes and pairs, whatever they score.")
    ] = None,
    recipe: Recipe = "default",
    montage: Montage = None,
    window: Window = None,
    split: Split = None,
    shuffle: Annotated[int | None, Option(metavar="SEED", help="Shuffle the labels, as a control.")] = None,
    classes: Classes = None,
    duration: Duration = None,
    modality: Modality = None,
    mains: Mains = None,
    eeg: EegDriver = None,
    nirs: NirsDriver = None,
    jobs: Jobs = 1,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Find the fewest electrodes and optode pairs that keep the accuracy."""
    if output:
        _refuse_to_overwrite(output, data)
    options = _options(recipe, montage, window, classes, duration, modality, mains, eeg, nirs)
    result = browline.search_montage(
        data, options, split=split, tolerance=tolerance, sites=sites, shuffle=shuffle, jobs=jobs, dask=dask
    )
    if output:
        result.save(output)
    if json:
        print_json(result)
    else:
        _print_search(result, output)


def _print_search(result: "browline.MontageSearch", output: Path | None) -> None:
    notes = " on simulated data" * result.simulated + " with shuffled labels" * result.shuffled
    print_table([[f"Recipe {result.recipe}{notes}: {' / '.join(result.classes)}, from {result.window:g} s"]])
    print(f"Unseen {result.split}; people: {result.people}; chance: {percent(result.chance)}\n")
    interval = f"95 % interval over {result.interval_over}"
    rows: list[tuple[object, ...]] = [
        ("", "Sites", "Channels", "Balanced accuracy", interval, "Tables", "RAM", "Adds")
    ]
    before = 0
    for each in result.curve:
        rows.append(
            (
                "*" * (each == result.chosen),
                each.sites,
                each.channels,
                percent(each.balanced_accuracy),
                " to ".join(map(percent, each.interval)),
                kilobytes(each.table_bytes),
                kilobytes(each.ram_bytes),
                " ".join(result.ranking[before : each.sites]),
            )
        )
        before = each.sites
    print_table(rows)
    print()
    chosen = result.ranking[: result.chosen.sites]
    print_table(
        [("* Chosen", "Kept by folds"), *((site, percent(result.kept_by_folds[site])) for site in chosen)]
    )
    if result.people > 1 and result.split != "subject":
        print("\nThe scores are of sites ranked for each person; the chosen montage is one for them all.")
    if output:
        print_table([[f"Written to {output}; give it to train or evaluate with --montage."]])
