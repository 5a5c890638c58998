"""The live decoder for a laptop or a Linux board: the device's drivers and scheduler around onnxruntime."""

import math
from collections.abc import Callable, Generator, Mapping, Sequence
from pathlib import Path

from browline.live.follow import follow
from browline.live.local import run_locally
from browline.pipeline.decisions import Decision
from browline.pipeline.outdated import warn_if_outdated
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.file import Model, load_model
from browline_export.targets.onnx.engine import OnnxEngine
from browline_export.targets.onnx.session import Session, is_decoder


def run(
    model: Model | str | Path,
    ports: Mapping[str, str],
    *,
    seconds: float | None = None,
    cue_times: Sequence[float] = (),
    cued_now: Callable[[], bool] | None = None,
    recalibrate_now: Callable[[], bool] | None = None,
) -> Generator[Decision, None, None]:
    """Decode front-ends on serial `ports`, by "eeg" and "nirs", until `seconds` of signal have come.

    `model` may be the path of a model file or of an ONNX export. One that was trained without a window
    decides at `cue_times`, in seconds of signal, and whenever `cued_now()` is true. One with a resting
    reference takes that again whenever `recalibrate_now()` is true.
    """
    session = _open_session(model)
    with run_locally(session.layout, OnnxEngine(session), ports) as link:
        updates = follow(
            link, seconds, cue_times, cued_now, with_health=False, recalibrate_now=recalibrate_now
        )
        for update in updates:
            if isinstance(update, Decision) and update.time <= (seconds or math.inf):
                yield update


def _open_session(model: Model | str | Path) -> Session:
    if not isinstance(model, Model):
        if is_decoder(content := read_file(Path(model))):
            try:
                return Session(content)
            except ValueError as error:
                raise BrowlineError(f"{model}: {error}. Export it again.") from error
        model = load_model(model)
    warn_if_outdated(model)
    from browline_export.targets.onnx.graph import to_onnx  # late, since an export runs without onnx

    return Session(to_onnx(model))
