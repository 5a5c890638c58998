"""A cued session, from the check of the signal to a BIDS run."""

import itertools
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from browline.front_ends.devices import checked_spec, front_end
from browline.front_ends.ports import SerialPort
from browline.pipeline.streams import eeg_stream, nirs_stream
from browline.recorder.capture import Capture, capture_directly, capture_through
from browline.recorder.check import CHECK_SECONDS, judge_all
from browline.recorder.growing_files import GrowingBdf, GrowingFile, GrowingSnirf
from browline.recordings import Event
from browline.recordings.montage import electrodes_in
from browline.recordings.optodes import Optodes, read_optodes, usual_optodes
from browline.recordings.paradigms import Paradigm, find_paradigm
from browline.recordings.write import Run, write_description
from browline_export.errors import BrowlineError
from browline_export.model.program import Stream

log = logging.getLogger("browline")

_TAIL_SECONDS = 2.0
_SYNC_SECONDS = 0.4


@dataclass(frozen=True, kw_only=True)
class Sitting:
    """Each field is the option of `browline record` of the same name; `ports` is by "eeg" and "nirs"."""

    subject: str = "01"
    session: str = "1"
    paradigm: str | Path = "arithmetic"
    trials: int | None = None
    ports: Mapping[str, str] = field(default_factory=dict)
    board: str | None = None
    wiring: str | Path | None = None
    modality: str | None = None
    eeg: str | None = None
    nirs: str | None = None
    montage: str = "forehead8"
    optodes: str | Path | None = None
    mains: float | None = None
    cue_port: str | None = None
    seed: int | None = None
    force: bool = False
    simulated: bool = False

    def __post_init__(self) -> None:
        for name in ("subject", "session"):
            if not re.fullmatch("[A-Za-z0-9]{1,40}", getattr(self, name)):
                raise BrowlineError(
                    f"--{name} is {getattr(self, name)!r}; BIDS allows only letters and digits."
                )
        for name, choices in (("modality", ("eeg", "nirs")), ("mains", (50, 60))):
            if getattr(self, name) not in (None, *choices):
                raise BrowlineError(
                    f"--{name} is {getattr(self, name)!r}; choose {choices[0]} or {choices[1]}."
                )
        if self.trials is not None and not 1 <= self.trials <= 5000:
            raise BrowlineError(f"--trials is {self.trials}; give 1 to 5000.")
        if bool(self.ports) == bool(self.board):
            raise BrowlineError(
                "Say where the front-ends are: with --eeg-port and --nirs-port, or else with --board."
            )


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
    root, paradigm = Path(folder), find_paradigm(sitting.paradigm)
    if (
        root.exists()
        and not (root / "dataset_description.json").is_file()
        and (root.is_file() or any(root.iterdir()))
    ):
        raise BrowlineError(f"{root}: is neither empty nor a BIDS data set. Choose another folder.")
    streams, optodes = _streams(sitting)
    random = np.random.default_rng(sitting.seed)
    events = paradigm.events(sitting.trials or paradigm.trials, random)
    with ExitStack() as stack:
        cue_port = (
            stack.enter_context(closing(SerialPort(sitting.cue_port, 115200))) if sitting.cue_port else None
        )
        opening = (
            capture_through(streams, sitting.board, sitting.wiring)
            if sitting.board
            else capture_directly(streams, sitting.ports)
        )
        capture = stack.enter_context(opening)
        stack.callback(capture.stop)
        capture.start()
        show("Checking the signal. Keep still.")
        quality = _check(capture, streams)
        if any(quality.values()) and not sitting.force:
            return Recorded(quality)
        seconds = events[-1].onset + events[-1].duration + _TAIL_SECONDS
        files = _open_files(stack, root, sitting, streams, optodes, seconds)
        complete = False
        try:
            with suppress(KeyboardInterrupt):
                _Session(capture, files, show, cue_port).conduct(paradigm, events, random)
                complete = True
        except OSError as error:
            kept = files[0].samples / streams[0].rate
            raise BrowlineError(
                f"{root}: cannot be written ({error.strerror}). The first {kept:.0f} s are kept. "
                "Free some space, and record again."
            ) from error
    return Recorded(
        quality,
        [str(file.path) for file in files],
        round(files[0].samples / streams[0].rate, 3),
        len(files[0].events),
        {file.stream.kind: file.lost for file in files},
        complete,
    )


def _streams(sitting: Sitting) -> tuple[list[Stream], Optodes | None]:
    kinds = [kind for kind in sitting.ports or ("eeg", "nirs") if sitting.modality in (None, kind)]
    streams, optodes = [], None
    if "eeg" in kinds:
        streams.append(
            eeg_stream(electrodes_in(sitting.montage), sitting.eeg and checked_spec(sitting.eeg, "eeg"))
        )
    if "nirs" in kinds:
        spec = checked_spec(sitting.nirs or "nirs", "nirs")
        if sitting.optodes:
            optodes = read_optodes(Path(sitting.optodes))
        else:
            optodes = usual_optodes(spec.partition(":")[0], front_end(spec).channels // 2)
        streams.append(nirs_stream(optodes.names, optodes.wavelengths_nm, optodes.distances_m, spec))
    if not streams:
        raise BrowlineError(f"--modality is {sitting.modality}, so give --{sitting.modality}-port.")
    return streams, optodes


def _check(capture: Capture, streams: Sequence[Stream]) -> dict[str, list[str]]:
    chunks = []
    while capture.now() < CHECK_SECONDS:
        chunks.append(capture.read())
    quality = judge_all(streams, [np.vstack(parts) for parts in zip(*chunks, strict=True)])
    capture.warn_of_silence()
    capture.read()  # what came meanwhile
    return quality


def _open_files(
    stack: ExitStack,
    root: Path,
    sitting: Sitting,
    streams: Sequence[Stream],
    optodes: Optodes | None,
    seconds: float,
) -> list[GrowingFile]:
    if not (root / "dataset_description.json").is_file():
        write_description(root, root.absolute().name, "Recorded with `browline record`.")
    task = re.sub("[^A-Za-z0-9]", "", Path(sitting.paradigm).stem) or "own"
    first = Run(root, sitting.subject, sitting.session, task, sitting.simulated, datetime.now(UTC))
    runs = (replace(first, number=number) for number in itertools.count(1))
    run = next(each for each in runs if not any(each.folder("eeg").parent.glob(f"*/{each.name}_*")))
    files: list[GrowingFile] = []
    for stream in streams:
        # A little longer than planned, for a crystal that runs fast.
        files.append(
            GrowingSnirf(run, stream, optodes, 1.05 * seconds + 10)
            if optodes and stream.optics
            else GrowingBdf(run, stream, sitting.mains)
        )
        stack.callback(_close, files[-1])
    return files


def _close(file: GrowingFile) -> None:
    try:
        file.close()
    except BrowlineError:
        log.warning(
            "%s keeps its unused end, as NaN. Browline leaves that out when it reads the file.", file.path
        )


class _Session:
    def __init__(
        self,
        capture: Capture,
        files: Sequence[GrowingFile],
        show: Callable[[str], None],
        cue_port: SerialPort | None,
    ) -> None:
        self._capture, self._files, self._show, self._cue_port = capture, files, show, cue_port
        self._first_samples = [source.reader.blocks() for source in capture.sources]
        self._start = self._synced_at = capture.now()

    def conduct(self, paradigm: Paradigm, events: Sequence[Event], random: np.random.Generator) -> None:
        self._show("Relax. The first trial starts soon.")
        for number, event in enumerate(events, 1):
            self._record_until(event.onset - paradigm.instruction)
            self._show(f"Trial {number} of {len(events)}: {paradigm.prompt(event.label, random)}")
            self._record_until(event.onset)
            self._cue(event.label, "Start.")
            onsets = [
                max(0.0, (self._capture.sample_now(index) - first) / file.stream.rate)
                for index, (file, first) in enumerate(zip(self._files, self._first_samples, strict=True))
            ]
            self._record_until(event.onset + event.duration)
            self._cue("", "Stop.")
            for file, onset in zip(self._files, onsets, strict=True):
                file.add_event(replace(event, onset=round(onset, 3)))
        self._record_until(events[-1].onset + events[-1].duration + _TAIL_SECONDS)

    def _cue(self, label: str, text: str) -> None:
        self._show(text)
        if self._cue_port:
            self._cue_port.write(label.encode() + b"\n")

    def _record_until(self, seconds: float) -> None:
        while self._capture.now() - self._start < seconds:
            for file, counts in zip(self._files, self._capture.read(), strict=True):
                file.append(counts)
            if self._capture.now() - self._synced_at > _SYNC_SECONDS:
                self._synced_at = self._capture.now()
                for file in self._files:
                    file.sync()
