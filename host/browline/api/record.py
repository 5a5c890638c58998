"""A cued session, from the check of the signal to a BIDS run."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from browline.front_ends.ports import SerialPort
from browline.recorder.capture import Capture
from browline.recorder.check import check_signal
from browline.recorder.conductor import Conductor, planned_seconds
from browline.recorder.growing_files import open_files
from browline.recorder.headset import opened
from browline.recorder.listener import Listener
from browline.recorder.sitting import MOST_MARKED_SECONDS, Sitting, next_run
from browline.recorder.take import Take
from browline.recordings.paradigms import find_paradigm
from browline.recordings.write import write_description
from browline.relay.markers import marked_events
from browline.view.page import Page, open_page
from browline_export.errors import BrowlineError

_CUE_BAUDRATE = 115200


@dataclass(frozen=True)
class Recorded:
    """`quality` lists what is wrong with each channel. If that stopped the run, there are no `files`."""

    quality: dict[str, list[str]]
    files: list[str] = field(default_factory=list)
    seconds: float = 0.0
    trials: int = 0
    lost_samples: dict[str, int] = field(default_factory=dict)
    complete: bool = False


def record(folder: str | Path, sitting: Sitting, show: Callable[[str], None] = print) -> Recorded:
    """Add a run to the BIDS data set in `folder`. `show` gets each prompt. Ctrl-C ends it early."""
    root = Path(folder)
    paradigm = find_paradigm(sitting.paradigm)
    if root.exists() and not _is_data_set(root) and (root.is_file() or any(root.iterdir())):
        raise BrowlineError(f"{root}: is neither empty nor a BIDS data set. Choose another folder.")
    random = np.random.default_rng(sitting.seed)
    events = paradigm.events(sitting.trials or paradigm.trials, random)
    with ExitStack() as stack:
        cue_port = None
        if sitting.cue_port:
            cue_port = stack.enter_context(closing(SerialPort(sitting.cue_port, _CUE_BAUDRATE)))
        capture = stack.enter_context(opened(sitting))
        marked = None
        if sitting.markers:
            marked = stack.enter_context(marked_events(sitting.markers, sitting.duration))
        page = _open_page(stack, sitting, capture, show) if sitting.view else None
        capture.start()
        if page:
            _wait_for_wearer(page, capture, show)

        show("Checking the signal. Keep still.")
        quality = check_signal(capture)
        if any(quality.values()) and not sitting.force:
            return Recorded(quality)

        if not _is_data_set(root):
            write_description(root, root.absolute().name, "Recorded with `browline record`.")
        run = next_run(root, sitting)
        seconds = (sitting.seconds or MOST_MARKED_SECONDS) if marked else planned_seconds(events)
        files = stack.enter_context(open_files(run, capture.streams, capture.optodes, sitting.mains, seconds))
        capture.read()  # what came while the files were made
        take = Take(capture, files)
        try:
            if marked:
                Listener(take, marked, show).listen(seconds, sitting.trials)
            else:
                Conductor(take, events, show, cue_port, page).conduct(paradigm, random)
            complete = True
        except KeyboardInterrupt:
            complete = False
        except OSError as error:
            raise BrowlineError(
                f"{root}: cannot be written ({error.strerror}). The first {files[0].seconds:.0f} s are kept. "
                "Free some space, and record again."
            ) from error
    return Recorded(
        quality=quality,
        files=[str(file.path) for file in files],
        seconds=round(files[0].seconds, 3),
        trials=len(files[0].events),
        lost_samples={file.stream.kind: file.lost for file in files},
        complete=complete,
    )


def _open_page(stack: ExitStack, sitting: Sitting, capture: Capture, show: Callable[[str], None]) -> Page:
    page = stack.enter_context(open_page(f"Recording sub-{sitting.subject}", browser=sitting.browser))
    page.describe(capture.streams, capture.optodes, capture.notes)
    capture.on_read = page.show_samples
    show(f"The page is at {page.url}")
    return page


def _wait_for_wearer(page: Page, capture: Capture, show: Callable[[str], None]) -> None:
    """Meanwhile the page shows the signal, to fit the headset by."""
    page.offer_start()
    show("Fit the headset, then press Start on the page.")
    while not page.is_ready():
        capture.read()


def _is_data_set(root: Path) -> bool:
    return (root / "dataset_description.json").is_file()
