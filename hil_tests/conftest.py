import pytest

import browline
from browline import BrowlineError
from browline.boards.emulated.qemu import qemu_command
from browline.boards.emulated.start import prepare
from browline.boards.names import EMULATED
from support import (  # noqa: F401
    c_kernels,
    continuous_model,
    cued_model,
    default_model,
    hybrid,
    hybrid_folder,
    long_hop_model,
    missing,
    shared,
)


def pytest_generate_tests(metafunc):
    if "board" in metafunc.fixturenames:
        metafunc.parametrize("board", metafunc.config.getoption("board") or ["sim", "qemu-m4"], indirect=True)


def available(name):
    try:
        if name == "qemu-m4":
            qemu_command("")
        prepare(name)
    except BrowlineError as error:
        missing(str(error))
    return name


@pytest.fixture(scope="session")
def qemu():
    return available("qemu-m4")


@pytest.fixture(scope="session")
def pico():
    return available("rp2040")


@pytest.fixture(scope="session")
def light_model(hybrid):  # noqa: F811
    """Of fNIRS alone, which an emulated Pico runs many times faster than real time."""
    return browline.train(hybrid[:2], browline.Options(window=4, modality="nirs"))


@pytest.fixture
def board(request):
    """The arguments that make `verify` use this board."""
    if request.param in EMULATED:
        return {"board": request.param if request.param == "sim" else available(request.param)}
    option = request.config.getoption
    ports = {kind: option(f"{kind}_port") for kind in ("eeg", "nirs") if option(f"{kind}_port")}
    return {"board": request.param, "ports": ports, "wiring": option("wiring")}
