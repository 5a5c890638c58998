"""The live decoder for a laptop or a Linux board: the device's drivers and scheduler around onnxruntime."""

import logging
import math
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from browline.front_ends.devices import relayed_device
from browline.live.follow import follow
from browline.live.health import Health, warn_of_bad_sites
from browline.live.local import run_locally
from browline.pipeline.decisions import Decision
from browline.pipeline.outdated import warn_if_outdated
from browline.relay.devices import open_devices
from browline.relay.markers import check_duration, marked_events
from browline.support.display import MODALITY_NAMES
from browline_export.errors import BrowlineError
from browline_export.files import read_file
from browline_export.model.file import Model, load_model
from browline_export.model.layout import Layout
from browline_export.targets.onnx.engine import OnnxEngine
from browline_export.targets.onnx.session import Session, is_decoder

log = logging.getLogger("browline")


def run(
    model: Model | str | Path,
    ports: Mapping[str, str] | None = None,
    *,
    devices: Sequence[str] = (),
    seconds: float | None = None,
    cue_times: Sequence[float] = (),
    cued_now: Callable[[], bool] | None = None,
    markers: str | None = None,
    duration: float | None = None,
    recalibrate_now: Callable[[], bool] | None = None,
    on_health: Callable[[Health], None] | None = None,
) -> Generator[Decision, None, None]:
    """Decode front-ends on serial `ports`, by "eeg" and "nirs", until `seconds` of signal have come.

    `model` may be the path of a model file or of an ONNX export. A modality without a port comes from the
    `devices`, each as for --device; by default, from the one that the model was recorded with.

    A model that was trained without a window decides at `cue_times`, in seconds of signal, whenever
    `cued_now()` is true, and at the end of each event that the `markers` start: after `duration` seconds, or
    else at the next marker. One with a resting reference takes that again whenever `recalibrate_now()` is
    true. `on_health` gets the signal's quality once a second.
    """
    check_duration(markers, duration)
    session = _open_session(model)
    ports = ports or {}
    with ExitStack() as stack:
        wanted = [stream.kind for stream in session.layout.streams if stream.kind not in ports]
        devices = _devices_for(session.layout, ports, devices)
        offers = stack.enter_context(open_devices(devices, wanted, needs_all=True))
        for kind in wanted if devices else ():
            if kind not in offers:
                log.warning("No device has the model's %s, so it decides without.", MODALITY_NAMES[kind])
        cues = [cued_now] if cued_now else []
        if markers:
            if session.layout.continuous:
                raise BrowlineError("This model has a window, and so takes no cues. Leave out --markers.")
            cues.append(stack.enter_context(marked_events(markers, duration)).one_has_ended)
        link = stack.enter_context(run_locally(session.layout, OnnxEngine(session), ports, offers))
        updates = follow(
            link,
            seconds,
            cue_times,
            lambda: any(is_cued() for is_cued in cues),
            needs_daisy=True,
            recalibrate_now=recalibrate_now,
        )
        named: set[tuple[str, str]] = set()
        for update in stack.enter_context(closing(updates)):
            if isinstance(update, Health):
                warn_of_bad_sites(update, named)
                if on_health:
                    on_health(update)
            elif update.time <= (seconds or math.inf):
                yield update


def _devices_for(layout: Layout, ports: Mapping[str, str], given: Sequence[str]) -> Sequence[str]:
    recorded = [relayed_device(stream.driver) for stream in layout.streams if stream.kind not in ports]
    devices = given or list(dict.fromkeys(filter(None, recorded)))
    kinds = [stream.kind for stream in layout.streams]
    if not (ports or devices) or set(ports) - set(kinds):
        options = " and ".join(f"--{kind}-port" for kind in kinds)
        raise BrowlineError(
            f"This model reads {' and '.join(kinds)}. Name its serial ports with {options}, or give --device."
        )
    return devices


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
