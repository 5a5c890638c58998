"""Compiling and driving the C export."""

import shutil
import subprocess

from browline_export.targets.c import c_files
from browline_export.targets.engines import build_tables
from support import ROOT, missing

STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wshadow", "-Werror"]
SANITISED = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]


def build(model, folder, main=ROOT / "tests/helpers/c_harness.c"):
    if not shutil.which("cc"):
        missing("no C compiler")
    for name, content in c_files(build_tables(model)).items():
        (folder / name).write_bytes(content)
    sources = [*folder.glob("browline*.c"), main]
    subprocess.run(["cc", *STRICT, *SANITISED, "-I", folder, *sources, "-o", folder / "decoder"], check=True)
    return folder / "decoder"


def drive(program, commands):
    """The decisions, then the counts of saturated values and of the first stream's lost samples."""
    printed = subprocess.check_output([program], input="\n".join(commands), text=True)
    *decisions, counts = [tuple(map(int, line.split())) for line in printed.splitlines()]
    return decisions, *counts


def pushes(stream, counts):
    return [f"p {stream} " + " ".join(map(str, row)) for row in counts.tolist()]


def on_cues(model, counts, hops, after=()):
    """`after` are commands that follow each decision."""
    commands, done = [], [0] * len(counts)
    for row in hops.tolist():
        # A hop at a time from each stream in turn, as they would come.
        while any(have < wanted for have, wanted in zip(done, row, strict=True)):
            for index, stream in enumerate(model.program.streams):
                if done[index] < row[index]:
                    commands += pushes(index, counts[index][done[index] * stream.hop :][: stream.hop])
                    done[index] += 1
        commands += ["d", *after]
    return commands
