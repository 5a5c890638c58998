"""Which of the runtime's modules a board needs."""

from pathlib import Path

import browline_device

NATIVE_MODULE = "browline_device/kernels/_native"
_PACKAGE = Path(browline_device.__file__).parent
_TWINS = frozenset(
    f"kernels/{source.stem}" for source in (_PACKAGE / "kernels").glob("*.py") if source.stem != "__init__"
)
_HOST_ONLY = "drivers/relay"
# By the kernels in use, how the paths start of the modules that the board can do without.
_NOT_NEEDED = {
    "native": ("ulab_engine", *_TWINS),
    "python": ("ulab_engine",),
    "ulab": ("fixed_engine", *_TWINS - {"kernels/wire", "kernels/lines", "kernels/decide"}),
    "bridge": ("fixed_engine", "ulab_engine", *_TWINS - {"kernels/wire"}),
}


def device_modules(kernels: str) -> dict[str, Path]:
    """Their sources, by their paths on the board. `kernels` is "native", "python", "ulab" or "bridge"."""
    return {
        source.relative_to(_PACKAGE.parent).as_posix(): source
        for source in sorted(_PACKAGE.rglob("*.py"))
        if not source.relative_to(_PACKAGE).as_posix().startswith((_HOST_ONLY, *_NOT_NEEDED[kernels]))
    }
