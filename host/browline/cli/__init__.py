"""The command line. Commands import what they need when they run, so that `--help` is quick.

`parameters` and `reading_options` are the options that commands share. The commands are in `demo` and the
`_command` modules. They print through `output`, or live through `dashboard`.
"""

import io
import logging
import signal
import sys

import typer

import browline
from browline.support import progress

from . import (
    bench_command,
    board_commands,
    data_commands,
    demo,
    live_commands,
    model_commands,
    ports_command,
    study_commands,
    view_command,
)
from .output import WarningPrinter

# The packages that only running an ONNX file can do without: see docs/targets.md.
_NOT_IN_A_SMALL_INSTALL = (
    *("edfio", "h5py", "jinja2", "joblib", "matplotlib", "mne", "mpremote", "mpy_cross", "onnx"),
    *("platformdirs", "pymatreader", "pyriemann", "pyxdf", "scipy", "sklearn", "threadpoolctl"),
)

app = typer.Typer(
    help="Train an EEG + fNIRS decoder, run it on a microcontroller, and prove that both decide alike.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
    data_commands.simulate,
    data_commands.inspect,
    model_commands.evaluate,
    study_commands.study,
    study_commands.montage,
    model_commands.train,
    model_commands.predict,
    model_commands.export,
    ports_command.ports,
    view_command.view,
    live_commands.record,
    board_commands.deploy,
    live_commands.monitor,
    live_commands.run,
    board_commands.verify,
    bench_command.bench,
    board_commands.emulate,
    board_commands.firmware,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("browline"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, help="Show the version and exit."
    ),
) -> None:
    pass


def main() -> None:
    logging.getLogger("browline").addHandler(WarningPrinter())
    progress.enabled.set(True)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label that the terminal cannot show
    # Leave as on Ctrl-C, so that no emulator outlives the command.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform == "win32":  # which has Ctrl-Break in that signal's place
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    try:
        app(prog_name="browline")
    except browline.BrowlineError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except browline.BoardError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in _NOT_IN_A_SMALL_INSTALL:
            raise
        print(f"Error: This needs {package}. In the clone of Browline, run `pip install .`.", file=sys.stderr)
        sys.exit(2)
