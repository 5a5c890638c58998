"""The live decoder for a laptop or a Linux board: the device's drivers and scheduler around onnxruntime."""

import math
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path

from browline_device.link import CUE
from browline_device.scheduler import MOST_CUES
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model import Model, load_model
from browline_export.onnx.engine import OnnxEngine
from browline_export.onnx.session import Session, is_decoder

from ..decisions import Decision, from_words
from .local import run_locally


def open_session(model: Model | str | Path) -> Session:
    if not isinstance(model, Model):
        if is_decoder(content := read_file(Path(model))):
            try:
                return Session(content)
            except ValueError as error:
                raise BrowlineError(f"{model}: {error}. Export it again.") from error
        model = load_model(model)
    from browline_export.onnx.graph import to_onnx

    return Session(to_onnx(model.program, model.classes))


def run(
    model: Model | str | Path,
    ports: Mapping[str, str],
    *,
    seconds: float | None = None,
    cue_times: Sequence[float] = (),
    cued_now: Callable[[], bool] | None = None,
) -> Generator[Decision, None, None]:
    """Decode front-ends on serial `ports`, by "eeg" and "nirs", until `seconds` of signal have come.

    `model` may be the path of a model file or of an ONNX export. One that was trained without a window
    decides at `cue_times`, in seconds of signal, and whenever `cued_now()` is true.
    """
    if seconds is not None and not 0 < seconds < math.inf:
        raise BrowlineError(f"--seconds is {seconds:g}; give a positive number.")
    session = open_session(model)
    layout, streams = session.layout, session.layout["streams"]
    hop_seconds = streams[0]["rows"] * streams[0]["blocks_per_hop"] / streams[0]["rate"]
    cues = deque(sorted(math.floor(time / hop_seconds + 1e-6) for time in cue_times if time > 0))
    with run_locally(layout, OnnxEngine(session), ports) as link:
        status, reached = link.await_status(), 0.0
        while seconds is None or reached < seconds:
            if cues and status.waiting_cues < MOST_CUES and cues[0] * hop_seconds < reached + 1:
                link.send(CUE, *[cues.popleft()] * len(streams))
            if cued_now and cued_now():
                link.send(CUE)
            status = link.ask_status()
            reached = min(
                blocks * stream["rows"] / stream["rate"]
                for stream, blocks in zip(streams, status.blocks, strict=True)
                if stream["kind"] in ports
            )
            while link.decisions:
                decision = from_words(layout, link.decisions.pop(0))
                if decision.time <= (seconds or math.inf):
                    yield decision
