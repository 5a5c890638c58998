"""Where live decisions go: the terminal, a log, LSL, a page, or one JSON object at the end."""

import sys
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import browline

from .output import print_json

_KEYS = (
    "Ctrl-C stops. A model that was trained without --window decides when you press Enter.\n"
    "One that was trained with --calibrate takes its resting reference again when you type r and Enter."
)


class LiveOutput:
    def __init__(self) -> None:
        self.screens: list[Callable[[browline.Decision | browline.Health], None]] = []
        self.writers: list[Callable[[browline.Decision], None]] = []
        self.health: browline.Health | None = None  # the latest

    def show(self, update: "browline.Decision | browline.Health") -> None:
        for screen in self.screens:
            screen(update)
        if isinstance(update, browline.Health):
            self.health = update
            return
        for write in self.writers:
            write(update)

    def show_all(self, updates: "Generator[browline.Decision | browline.Health, None, None]") -> None:
        with closing(updates):
            for update in updates:
                self.show(update)


@contextmanager
def live_output(
    *, log: Path | None, lsl: str | None, view: bool, browser: bool, json: bool, on_board: bool
) -> Iterator[LiveOutput]:
    """Ctrl-C ends the block quietly. Only `on_board` is there a load to show."""
    from browline.live.log import decision_log
    from browline.live.lsl import Publisher

    from .dashboard import dashboard

    if json and str(log) == "-":
        raise browline.BrowlineError("--json and --log - both take standard output. Choose one.")
    output = LiveOutput()
    decisions: list[browline.Decision] = []
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        output.writers.append(stack.enter_context(decision_log(log)))
        if lsl:
            output.writers.append(Publisher(lsl).publish)
        if view:
            from browline.view.page import open_page

            page = stack.enter_context(open_page("Live decisions", browser=browser))
            output.screens.append(page.show_update)
            print(f"The page is at {page.url}", file=sys.stderr, flush=True)
        print(_KEYS, file=sys.stderr)
        if json:
            output.writers.append(decisions.append)
        elif str(log) != "-":
            output.screens.append(stack.enter_context(dashboard(on_board)))
        yield output
    if json:
        print_json({"decisions": decisions} | ({"health": output.health} if output.health else {}))
