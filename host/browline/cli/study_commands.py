"""Commands that compare montages and methods."""

from pathlib import Path
from typing import Annotated

from typer import Option

import browline
from browline.support.display import kilobytes, percent
from browline.training.caveats import caveats

from .model_commands import refuse_to_overwrite, simulated_note
from .output import print_json, print_table
from .parameters import (
    Data,
    Json,
)
from .reading_options import with_reading_options
from .training_options import with_training_options
from .training_results import print_heading

Split = Annotated[
    str | None, Option(metavar="trial|run|session|subject", help="What is held out, as for evaluate.")
]
Jobs = Annotated[int, Option(metavar="N", help="Run folds in this many processes; -1 for every core.")]
Dask = Annotated[str | None, Option(metavar="ADDRESS", help="Run folds on this Dask scheduler's cluster.")]


@with_reading_options
@with_training_options
def montage(
    reading: "browline.Reading",
    options: "browline.Options",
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
    split: Split = None,
    shuffle: Annotated[int | None, Option(metavar="SEED", help="Shuffle the labels, as a control.")] = None,
    jobs: Jobs = 1,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Find the fewest electrodes and optode pairs that keep the accuracy."""
    if output:
        refuse_to_overwrite(output, data)
    result = browline.search_montage(
        browline.read_recordings(data, reading),
        options,
        split=split,
        tolerance=tolerance,
        sites=sites,
        shuffle=shuffle,
        jobs=jobs,
        dask=dask,
    )
    if output:
        result.save(output)
    if json:
        print_json(result)
    else:
        _print_search(result, output)


def _print_search(result: "browline.MontageSearch", output: Path | None) -> None:
    print_heading(result)
    print(f"Unseen {result.split}; people: {result.people}; chance: {percent(result.chance)}\n")
    interval = f"95 % interval over {result.interval_over}"
    rows: list[tuple[object, ...]] = [
        ("", "Sites", "Channels", "Balanced accuracy", interval, "Unknown", "Tables", "RAM", "Adds")
    ]
    before = 0
    for point in result.curve:
        rows.append(
            (
                "*" if point == result.chosen else "",
                point.sites,
                point.channels,
                percent(point.balanced_accuracy),
                " to ".join(map(percent, point.interval)),
                percent(point.unknown_share),
                kilobytes(point.table_bytes),
                kilobytes(point.ram_bytes),
                " ".join(result.ranking[before : point.sites]),
            )
        )
        before = point.sites
    print_table(rows)
    print()
    chosen = result.ranking[: result.chosen.sites]
    print_table(
        [("* Chosen", "Kept by folds"), *((site, percent(result.kept_by_folds[site])) for site in chosen)]
    )
    if reasons := result.chosen.unknown_reasons:
        print(f"\nIts unknown decisions: {_cell('unknown_reasons', reasons)}.")
    if result.people > 1 and result.split != "subject":
        print("\nThe scores are of sites ranked for each person; the chosen montage is one for them all.")
    if output:
        print_table([[f"Written to {output}; give it to train or evaluate with --montage."]])


@with_reading_options
@with_training_options
def study(
    reading: "browline.Reading",
    options: "browline.Options",
    data: Data,
    recipe: Annotated[
        list[str] | None, Option(metavar="R", help="A method to score. Repeat it to compare several.")
    ] = None,
    analysis: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Repeat it for several: metrics, itr, binomial, permutation, modalities, k-fold, "
            "leave-trial-out, pseudo-online, training-size, window-length, time-course, task-pairs, groups, "
            "erd, before-cue, eyes.",
        ),
    ] = None,
    group: Annotated[
        list[str] | None, Option(metavar="NAME=A,B", help="For groups: classes to treat as one. Repeat it.")
    ] = None,
    length: Annotated[
        list[float] | None, Option(metavar="SECONDS", help="For window-length: a length to try. Repeat it.")
    ] = None,
    repeats: Annotated[int, Option(metavar="N", help="For k-fold: how often folds are dealt.")] = 10,
    permutations: Annotated[int, Option(metavar="N", help="For permutation: how many shuffles.")] = 99,
    correction: Annotated[str, Option(metavar="holm|fdr", help="How to correct for several tests.")] = "holm",
    seed: Annotated[int, Option(metavar="N", help="For random folds, subsets and shuffles.")] = 0,
    split: Split = None,
    jobs: Jobs = 1,
    dask: Dask = None,
    json: Json = False,
) -> None:
    """Compare recipes on the same folds, and run analyses and controls."""
    recordings = browline.read_recordings(data, reading)
    result = browline.study(
        recordings,
        options,
        recipes=recipe or (),
        analyses=analysis or (),
        split=split,
        groups=_groups(group or []),
        lengths=length or (),
        repeats=repeats,
        permutations=permutations,
        correction=correction,
        seed=seed,
        jobs=jobs,
        dask=dask,
    )
    if json:
        print_json(result)
    else:
        _print_study(result)


def _print_study(result: "browline.Study") -> None:
    print_table([[f"Study{caveats(result.simulated)}: {' / '.join(result.classes)}"]])
    print(f"Unseen {result.split}; intervals at 95 %; correction: {result.correction}")
    for title, rows in {"scores": result.scores, "comparison": result.comparison, **result.analyses}.items():
        if rows:
            hidden = ["by_subject"]
            if not any(row.get("unknown_share") for row in rows):
                hidden += ["unknown_share", "unknown_reasons"]
            keys = [key for key in rows[0] if key not in hidden]
            header = [key.replace("_", " ").capitalize() for key in keys]
            print(f"\n{title}{simulated_note(result.simulated)}")
            print_table([header, *([_cell(key, row[key]) for key in keys] for row in rows)])


def _groups(given: list[str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for group in given:
        name, _, members = (part.strip() for part in group.partition("="))
        if not name or not members or name in groups:
            raise browline.BrowlineError(
                f"--group is {group!r}; give each group its own name and classes: task=arithmetic,words."
            )
        groups[name] = [member.strip() for member in members.split(",")]
    return groups


def _cell(key: str, value: object) -> str:
    if value is None:
        return "(all)" if key == "subject" else ""
    if isinstance(value, dict):
        return ", ".join(f"{count} {name}" for name, count in value.items())
    if isinstance(value, tuple | list):
        return (" to " if key == "interval" else " / ").join(_cell(key, item) for item in value)
    if not isinstance(value, float):
        return str(value)
    if key in ("p", "p_corrected"):
        return f"{value:.2g}"
    return f"{value:g}" if key in ("window", "time", "share") else f"{value:.3f}"
