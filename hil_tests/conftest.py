import shutil

import pytest

from browline import BrowlineError
from browline.boards.firmware import find_firmware
from support import c_kernels, continuous_model, cued_model, hybrid, hybrid_folder, missing, shared  # noqa: F401


@pytest.fixture(scope="session")
def qemu():
    if not shutil.which("qemu-system-arm"):
        missing("qemu-system-arm is not installed")
    try:
        find_firmware()
    except BrowlineError as error:
        missing(str(error))
    return "qemu-m4"


@pytest.fixture(params=["sim", "qemu-m4"])
def board(request):
    return request.getfixturevalue("qemu") if request.param == "qemu-m4" else request.param
