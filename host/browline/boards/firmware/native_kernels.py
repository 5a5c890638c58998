"""The built native kernels that ship in the package. `make kernels` runs this module to rebuild them."""

from pathlib import Path

import browline_device.kernels

from . import toolchain

_KERNELS = Path(browline_device.kernels.__file__).parent
SOURCES = _KERNELS / "native"
BUILT = _KERNELS / "built"
ARCHITECTURES = ("armv6m", "armv7m")  # Cortex-M0+; and Cortex-M3, M4, M7 and M33
_DIGEST = BUILT / "sources.sha256"


def is_current() -> bool:
    """Whether the built files come from these sources. Git keeps no file times, so a digest tells."""
    return _DIGEST.read_text().strip() == toolchain.digest(SOURCES.iterdir())


def rebuild() -> None:
    for architecture in ARCHITECTURES:
        with toolchain.built(SOURCES, f"ARCH={architecture}") as folder:
            (BUILT / f"{architecture}.mpy").write_bytes((folder / "browline_native.mpy").read_bytes())
    _DIGEST.write_text(toolchain.digest(SOURCES.iterdir()) + "\n")


if __name__ == "__main__":
    rebuild()
