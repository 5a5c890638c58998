"""The device package's drivers, as the host finds and names them."""

import inspect
import pkgutil
from functools import cache
from importlib import import_module

from browline.support.typed_files import suggestion
from browline_device import drivers
from browline_device.drivers import FrontEnd, load_front_end
from browline_export.errors import BrowlineError

RESTING_LIGHT = 2**20  # where replayed light starts: room for 8 times more and 4096 times less
FLAT_SECONDS = {"eeg": 0.5, "nirs": 3.0}  # no live signal holds one count for so long


def driver_classes(kind: str) -> dict[str, type[FrontEnd]]:
    names = [found.name for found in pkgutil.iter_modules(drivers.__path__)]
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
    if name not in known:
        raise BrowlineError(f"--{kind} is {name!r}, which is no driver. {suggestion(name, known)}")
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


def require_uart(spec: str) -> None:
    if front_end(spec).needs_usb:
        raise BrowlineError(
            f"The front-end {spec} needs a USB host, so no board can read it. "
            "Plug it into a computer, and use `browline run` or `browline record` with its port."
        )
