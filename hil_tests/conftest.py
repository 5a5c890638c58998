import shutil

import pytest

from browline import BrowlineError
from browline.boards.firmware import find_firmware
from support import (  # noqa: F401
    c_kernels,
    continuous_model,
    cued_model,
    hybrid,
    hybrid_folder,
    long_hop_model,
    missing,
    shared,
)


def pytest_generate_tests(metafunc):
    if "board" in metafunc.fixturenames:
        metafunc.parametrize("board", metafunc.config.getoption("board") or ["sim", "qemu-m4"], indirect=True)


@pytest.fixture(scope="session")
def qemu():
    if not shutil.which("qemu-system-arm"):
        missing("qemu-system-arm is not installed")
    try:
        find_firmware()
    except BrowlineError as error:
        missing(str(error))
    return "qemu-m4"


@pytest.fixture
def board(request):
    """The arguments that make `verify` use this board."""
    if request.param == "qemu-m4":
        request.getfixturevalue("qemu")
    if request.param in ("sim", "qemu-m4"):
        return {"board": request.param}
    option = request.config.getoption
    ports = {kind: option(f"{kind}_port") for kind in ("eeg", "nirs") if option(f"{kind}_port")}
    return {"board": request.param, "ports": ports, "wiring": option("wiring")}
