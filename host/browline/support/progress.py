"""Progress bars on standard error. The command line switches them on; the Python API is silent."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
enabled = ContextVar("progress", default=False)


@contextmanager
def bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the amount done. A bar inside another one stays hidden."""
    if not enabled.get():
        yield lambda done: None
        return
    # Late, since the Python API needs no Rich.
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if not console.is_terminal:
        console.print(f"{description}...", markup=False, highlight=False)
    outer = enabled.set(False)
    try:
        with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
            task = progress.add_task(description, total=total)
            yield lambda done: progress.update(task, completed=done)
    finally:
        enabled.reset(outer)


def each(work: Callable[[Item], Result], items: Sequence[Item], description: str) -> list[Result]:
    """Apply `work` to each item, under a bar."""
    results = []
    with bar(description, len(items)) as advance:
        for item in items:
            results.append(work(item))
            advance(len(results))
    return results
