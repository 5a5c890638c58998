def pytest_addoption(parser):
    group = parser.getgroup("hil_tests")
    group.addoption(
        "--board", action="append", help="sim, qemu-m4, rp2040 or a serial port. Default: the first two."
    )
    group.addoption("--eeg-port", help="For a real board: the adapter that is wired to its EEG UART.")
    group.addoption("--nirs-port", help="For a real board: the adapter that is wired to its fNIRS UART.")
    group.addoption("--wiring", help="For a real board: a preset or a TOML file.")


def pytest_collection_modifyitems(config, items):
    """With --board, only the tests that run on that board."""
    if config.getoption("board"):
        config.hook.pytest_deselected(items=[item for item in items if "board" not in item.fixturenames])
        items[:] = [item for item in items if "board" in item.fixturenames]
