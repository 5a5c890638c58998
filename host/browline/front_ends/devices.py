"""The device package's drivers, as the host finds and names them."""

import inspect
import pkgutil
from functools import cache
from importlib import import_module

from browline.support.typed_files import suggestion
from browline_device import drivers
from browline_device.drivers import FrontEnd, load_front_end, relay
from browline_export.errors import BrowlineError

RESTING_LIGHT = 2**20  # where replayed light starts: room for 8 times more and 4096 times less
FLAT_SECONDS = {"eeg": 0.5, "nirs": 3.0}  # no live signal holds one count for so long
RELAY = "relay"  # the driver of every --device, which users need not name


def driver_classes(kind: str) -> dict[str, type[FrontEnd]]:
    """Those of serial front-ends."""
    names = [found.name for found in pkgutil.iter_modules(drivers.__path__) if found.name != RELAY]
    modules = {name: import_module(f"{drivers.__name__}.{name}") for name in names}
    return {
        name: module.Driver
        for name, module in modules.items()
        if hasattr(module, "Driver") and module.Driver.kind == kind
    }


def checked_spec(spec: str, kind: str) -> str:
    """A user's `--eeg` or `--nirs`, such as "cyton:gain=8", in the form that the device package takes."""
    spec = "".join(spec.lower().split())
    known = driver_classes(kind)
    name, *settings = spec.split(":")
    if name == RELAY and front_end(spec).kind == kind:  # an emulator plays such a recording so
        return spec
    if name not in known:
        raise BrowlineError(
            f"--{kind} is {name!r}, which is no serial driver. {suggestion(name, known)} "
            "For BrainFlow and LSL, use --device."
        )
    accepted = inspect.signature(known[name]).parameters
    for key in {setting.partition("=")[0] for setting in settings} - set(accepted):
        advice = suggestion(key, accepted) if accepted else "It has none."
        raise BrowlineError(f"--{kind} {name} has no setting {key!r}. {advice}")
    try:
        load_front_end(spec)
    except ValueError as error:
        raise BrowlineError(f"--{kind} {spec}: {error}.") from error
    return spec


@cache
def front_end(spec: str) -> FrontEnd:
    try:
        return load_front_end(spec)
    except (ImportError, TypeError, ValueError) as error:
        raise BrowlineError(
            f"The front-end {spec!r} is unknown to this release. Upgrade Browline."
        ) from error


def relayed_device(spec: str) -> str | None:
    """The --device that a stream with this front-end was recorded from, if any."""
    driver = front_end(spec)
    return driver.device if isinstance(driver, relay.Driver) else None


def require_uart(spec: str) -> None:
    if device := relayed_device(spec):
        raise BrowlineError(
            f"This model was recorded with --device {device}, which no board can read. Use `browline run`; "
            "or train it for a board's front-ends, with --eeg and --nirs."
        )
    if front_end(spec).needs_usb:
        raise BrowlineError(
            f"The front-end {spec} needs a USB host, so no board can read it. "
            "Plug it into a computer, and use `browline run` or `browline record` with its port."
        )
