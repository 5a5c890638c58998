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
from browline.pipeline.decisions import Decision
from browline.support.display import MODALITY_NAMES, printable


def _dropped(decision: Decision) -> str:
    return "; ".join(f"{MODALITY_NAMES[kind]}: {', '.join(why)}" for kind, why in decision.dropped.items())


def _summary(decision: Decision) -> str:
    confidence = (
        f"{max(decision.probabilities.values()):.2f} from {MODALITY_NAMES[decision.source]}"
        if decision.source
        else ""
    )
    dropped = f"  (without {_dropped(decision)})" if decision.dropped else ""
    return printable(f"{decision.time:8.1f} s  {decision.label}  {confidence}{dropped}")


def render(decision: Decision | None, health: Health | None) -> Group:
    table = Table.grid(padding=(0, 2))
    for name, share in (decision.probabilities if decision and decision.source else {}).items():
        table.add_row(Text(printable(name)), ProgressBar(1.0, share, width=40), f"{share:.2f}")
    lines: list[Text | Table] = [
        Text(_summary(decision) if decision else "Waiting for a decision.", "bold"),
        table,
    ]
    if health:
        for kind, channels in health.quality.items():
            counts = f"{health.lost_samples[kind]} samples lost, {health.restarts[kind]} restarts"
            state = f"{health.front_ends[kind]}, " if kind in health.front_ends else ""
            lines.append(Text(f"\n{MODALITY_NAMES[kind]}: {state}{counts}"))
            lines.append(
                Text("  ").join(
                    Text(
                        f"{printable(name)} [{', '.join(problems) or 'ok'}]".replace(
                            " ", "\N{NO-BREAK SPACE}"
                        ),
                        "red" if problems else "green",
                    )
                    for name, problems in channels.items()
                )
            )
        note = "; the model was trained on simulated data" * health.simulated_model
        lines.append(Text(f"\nLoad {100 * health.load:.1f} %; {health.saturations} values saturated{note}"))
    return Group(*lines)


@contextmanager
def dashboard() -> Iterator[Callable[[Decision | Health], None]]:
    """Yields a function that shows an update. Without a terminal, each decision is a line."""
    decision: Decision | None = None
    health: Health | None = None
    with Live(
        console=Console(quiet=not sys.stdout.isatty()),
        auto_refresh=False,
        redirect_stdout=sys.stdout.isatty(),
    ) as live:

        def show(update: Decision | Health) -> None:
            nonlocal decision, health
            if isinstance(update, Decision):
                decision = update
                if not sys.stdout.isatty():
                    print(_summary(update), flush=True)
            else:
                health = update
                for line in update.printed.splitlines():
                    print(f"Board: {printable(line)}", flush=True)
            live.update(render(decision, health), refresh=True)

        yield show
