import os
import shutil
import subprocess
import sys

import pytest

# Only a hang should reach these, however busy the machine is.
MOST_SECONDS = 600
MOST_SECONDS_WITH_BUILDS = 1200  # a board's firmware, or an installation


def pytest_addoption(parser):
    group = parser.getgroup("hil_tests")
    group.addoption(
        "--board", action="append", help="sim, qemu-m4, rp2040 or a serial port. Default: the first two."
    )
    group.addoption("--eeg-port", help="For a real board: the adapter that is wired to its EEG UART.")
    group.addoption("--nirs-port", help="For a real board: the adapter that is wired to its fNIRS UART.")
    group.addoption("--wiring", help="For a real board: a preset or a TOML file.")


def pytest_collection_modifyitems(config, items):
    """Each test gets a time limit. With --board, only those run that use that board."""
    for item in items:
        may_build = item.path.parent.name == "hil_tests" or item.get_closest_marker("install")
        item.add_marker(pytest.mark.timeout(MOST_SECONDS_WITH_BUILDS if may_build else MOST_SECONDS))
    if config.getoption("board"):
        config.hook.pytest_deselected(items=[item for item in items if "board" not in item.fixturenames])
        items[:] = [item for item in items if "board" in item.fixturenames]


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """liblsl listens on every interface whatever its settings, so its tests get loopback alone."""
    if not pyfuncitem.get_closest_marker("isolated") or os.environ.get("BROWLINE_TEST_ISOLATED"):
        return None
    from support import missing

    isolated = ["unshare", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*isolated, "true"], check=False).returncode:
        missing("this machine allows no private network namespace")
    environment = {name: value for name, value in os.environ.items() if name != "LSLAPICFG"}
    result = subprocess.run(
        [*isolated, sys.executable, "-m", "pytest", "-qrP", "-p", "no:cacheprovider", pyfuncitem.nodeid],
        cwd=pyfuncitem.config.rootpath,
        env=environment | {"BROWLINE_TEST_ISOLATED": "1"},
        capture_output=True,
        text=True,
        check=False,
    )
    if result.returncode or "1 passed" not in result.stdout:
        pytest.fail(result.stdout + result.stderr, pytrace=False)
    print(result.stdout)
    return True
