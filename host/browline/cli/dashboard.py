"""Live decisions and health in the terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from browline.live.health import Health
from browline.pipeline.decisions import Decision, list_lacking
from browline.support.display import MODALITY_NAMES, percent, printable


def _summary(decision: Decision) -> str:
    confidence = ""
    if decision.source:
        confidence = f"{max(decision.probabilities.values()):.2f} from {MODALITY_NAMES[decision.source]}"
    steady = "" if decision.steady is None else f"  steady: {decision.steady}"
    without = f"  (without {lacking})" if (lacking := list_lacking(decision)) else ""
    return printable(f"{decision.time:8.1f} s  {decision.label}  {confidence}{steady}{without}")


def _bars(decision: Decision | None) -> Table:
    table = Table.grid(padding=(0, 2))
    if decision and decision.source:
        for name, share in decision.probabilities.items():
            table.add_row(Text(printable(name)), ProgressBar(1.0, share, width=40), f"{share:.2f}")
    return table


def _channel(name: str, problems: list[str]) -> Text:
    text = f"{printable(name)} [{', '.join(problems) or 'ok'}]"
    return Text(text.replace(" ", "\N{NO-BREAK SPACE}"), "red" if problems else "green")


def _health_lines(health: Health, on_board: bool) -> Iterator[Text]:
    for kind, channels in health.quality.items():
        counts = f"{health.lost_samples[kind]} samples lost, {health.restarts[kind]} restarts"
        state = f"{health.front_ends[kind]}, " if kind in health.front_ends else ""
        yield Text(f"\n{MODALITY_NAMES[kind]}: {state}{counts}")
        yield Text("  ").join(_channel(name, problems) for name, problems in channels.items())
    notes = [f"Load {percent(health.load)}", f"{health.saturations} values saturated"] if on_board else []
    if health.simulated_model:
        notes.append("the model was trained on simulated data")
    yield Text("\n" + "; ".join(notes))


def render(decision: Decision | None, health: Health | None, on_board: bool = True) -> Group:
    headline = Text(_summary(decision) if decision else "Waiting for a decision.", "bold")
    return Group(headline, _bars(decision), *(_health_lines(health, on_board) if health else ()))


@contextmanager
def dashboard(on_board: bool) -> Iterator[Callable[[Decision | Health], None]]:
    """Yields a function that shows an update. Without a terminal, each decision is a line."""
    decision: Decision | None = None
    health: Health | None = None
    is_terminal = sys.stdout.isatty()
    with Live(
        console=Console(quiet=not is_terminal), auto_refresh=False, redirect_stdout=is_terminal
    ) as live:

        def show(update: Decision | Health) -> None:
            nonlocal decision, health
            if isinstance(update, Decision):
                decision = update
                if not is_terminal:
                    print(_summary(update), flush=True)
            else:
                health = update
                for line in update.printed.splitlines():
                    print(f"Board: {printable(line)}", flush=True)
            live.update(render(decision, health, on_board), refresh=True)

        yield show
