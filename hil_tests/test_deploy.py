"""`deploy` on the emulated board: what it checks, and what survives it."""

import time
from dataclasses import replace

import pytest

import browline
from benches import wasm_bench
from browline import BoardError, BrowlineError
from browline.boards import repl as repl_module
from browline.boards.install import choose_kernels
from browline.boards.repl import Facts, Repl, connect
from browline.tasks import deploy
from browline_export.tables import read_tables
from support import altered, emulated, first_weight

APP = """
count = 0
def on_decision(decision):
    global count
    count += 1
    total = decision.probability("rest") + decision.probability("arithmetic")
    print("app", decision.label, decision.source, round(total))
    if count == 1:
        raise ValueError("a mistake")
    while count == 5:
        pass
"""


@pytest.fixture
def port(qemu, hybrid_folder):
    with emulated(hybrid_folder / "sub-01/ses-3", "--board", "qemu-m4") as ports:
        yield ports["board"]


def classes_on(port):
    return tuple(
        next(
            each for each in browline.monitor(port, seconds=20) if isinstance(each, browline.Decision)
        ).probabilities
    )


def test_a_failed_or_cut_off_deploy_leaves_the_old_model_working(
    port, continuous_model, monkeypatch, tmp_path
):
    old, new = (replace(continuous_model, classes=names) for names in (("old", 'ü"\n'), ("new", "b")))
    with connect(port) as repl:
        repl.write_files({"/main.py": b"print('mine')"})
    browline.deploy(old, board=port)

    def with_a_wrong_weight(model, engine):
        table_file = build_tables(model, engine).to_bytes()
        (tmp_path / "tables").write_bytes(
            altered(table_file, first_weight(table_file), lambda word: word // 2)
        )
        return read_tables(tmp_path / "tables")

    build_tables = deploy.build_tables
    with monkeypatch.context() as patch:
        patch.setattr(deploy, "build_tables", with_a_wrong_weight)
        with pytest.raises(BoardError, match="self-test failed"):
            browline.deploy(new, board=port)
    assert classes_on(port) == old.classes
    time.sleep(2)  # the watchdog is running now

    def die_halfway(self, files):
        write_files(self, dict(list(files.items())[:9]))
        raise SystemExit

    write_files = Repl.write_files
    with monkeypatch.context() as patch:
        patch.setattr(Repl, "write_files", die_halfway)
        patch.setattr(Repl, "restart", lambda self: None)
        with pytest.raises(SystemExit):
            browline.deploy(new, board=port)
    assert classes_on(port) == old.classes  # with no help from the host

    time.sleep(2)
    browline.deploy(new, board=port)
    assert classes_on(port) == new.classes
    browline.undeploy(port)
    with connect(port) as repl:
        assert (repl.read_file("/main.py"), repl.exists("/browline")) == (b"print('mine')", False)


def test_a_builders_code_gets_decisions_and_a_hang_ends_in_a_reset(port, continuous_model, tmp_path):
    (tmp_path / "app.py").write_text(APP)
    browline.deploy(continuous_model, board=port, app=tmp_path / "app.py")
    printed, times = "", []
    for update in browline.monitor(port, seconds=30):
        if isinstance(update, browline.Health):
            printed += update.printed
        elif times.append(update.time) or times[-1] < max(times):
            break
    assert times[-2:] == [6, 2]  # it hung at its fifth decision, and began again
    assert " hybrid 1" in printed


def test_it_picks_ulab_where_native_code_does_not_load(continuous_model):
    with wasm_bench() as bench:
        assert browline.deploy(continuous_model, board=bench.board, wiring=bench.wiring).engine == "ulab"


@pytest.mark.parametrize(
    ("lack", "cause"),
    [({"free_ram": 70_000}, "kB of RAM.*train with"), ({"free_flash": 50_000, "hertz": 10**6}, "flash free")],
)
def test_a_board_that_is_too_small_is_refused_and_a_slow_one_warned_of_before_any_copying(
    port, continuous_model, monkeypatch, caplog, lack, cause
):
    facts = Repl.facts
    monkeypatch.setattr(Repl, "facts", lambda self: replace(facts(self), **lack))
    with pytest.raises(BrowlineError, match=cause):
        browline.deploy(continuous_model, board=port)
    assert ("at 1 MHz would work" in caplog.text) == ("hertz" in lack)
    with connect(port) as repl:
        assert not repl.exists("/main.py")


@pytest.mark.parametrize(
    ("abi", "architecture", "has_ulab", "outcome"),
    [
        ((6, 3), "armv6m", True, "armv6m"),
        ((6, 3), "armv7emsp", False, "armv7m"),
        ((6, 2), "armv6m", True, "ulab"),
        ((6, 3), "xtensawin", True, "ulab"),
        ((6, 2), "armv6m", False, "ABI 6.2.*Flash MicroPython 1.23 to 1.29"),
        ((6, 3), "rv32imc", False, "built for Cortex-M"),
        ((5, 0), "armv6m", True, "version 5.*Flash MicroPython"),
    ],
)
def test_the_kernels_match_the_firmware_or_it_says_which_is_needed(abi, architecture, has_ulab, outcome):
    facts = Facts("a board", "rp2", abi, architecture, has_ulab, 200_000, 10**6)
    if " " not in outcome:
        assert choose_kernels(facts, None) == outcome
        return
    with pytest.raises(BrowlineError, match=outcome):
        choose_kernels(facts, None)


@pytest.mark.parametrize(
    ("picos", "outcome"), [(0, "No MicroPython board"), (1, None), (2, "Several boards")]
)
def test_the_board_is_found_by_its_usb_identity(monkeypatch, picos, outcome):
    def port(name, vendor, product):
        return type("Port", (), {"device": name, "vid": vendor, "pid": product})

    plugged_in = [port("dongle", 0x0403, 0x6015), *(port(f"pico{each}", 0x2E8A, 5) for each in range(picos))]
    monkeypatch.setattr(repl_module, "comports", lambda: plugged_in)
    if not outcome:
        assert repl_module.find_board(None) == "pico0"
        return
    with pytest.raises(BrowlineError, match=outcome):
        repl_module.find_board(None)
