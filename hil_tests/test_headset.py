"""A deployed Pico on its own: with no host, with a host that does not read, and with outputs."""

import csv
from contextlib import closing
from dataclasses import replace
from itertools import groupby

import pytest

import browline
from benches import decisions_and_health, headset, monitored
from browline.api.deploy import deploy_on
from browline.boards.emulated.start import switched_on
from browline.boards.emulated.terminal import Controls
from browline.boards.emulated.wires import PinReceiver
from browline.boards.install import compiled_app
from browline.boards.link import Link, decode
from browline.boards.repl import connect
from browline.boards.wiring import read_wiring
from browline.front_ends.ports import SerialPort
from browline.pipeline.decisions import reason_names
from browline_device.link import ASK_QUALITY, DECISION
from browline_export.targets.clock import pico_clocks
from support import edited

CHATTY_APP = """
def on_decision(decision):
    print("-" * 300, decision.label)
"""
STEADY_APP = """
def on_decision(decision):
    print("app", decision.steady, decision.left_out)
"""
FRONT_END = "[nirs]\nuart = 1\ntx = 4\nrx = 5\n"


def radio_and_pins(board, model):
    """A receiver that has heard pin 8, and the classes whose pins, from 14 on, went high in turn."""
    receiver, highs = PinReceiver(9600), []
    for seconds, pin, is_high in board.edges:
        if pin == 8:
            receiver.note(seconds, is_high)
        elif is_high:
            highs.append(model.classes[pin - 14])
    return receiver, highs


def busy_share(board, seconds):
    before = board.busy_seconds
    board.run_for(seconds)
    return (board.busy_seconds - before) / seconds


def test_no_host_costs_a_sample_and_every_load_figure_is_the_emulators(pico, default_model, hybrid, tmp_path):
    (tmp_path / "app.py").write_text(CHATTY_APP)
    with headset(pico, default_model, hybrid[2]) as board:
        deployment = deploy_on(board, default_model, app_code=compiled_app(tmp_path / "app.py"))
        resets, started = board.resets, board.now()

        board.port_read = False
        board.run_for(15)
        board.cable_in = False  # with the port still open, and the board's FIFO full
        awake = busy_share(board, 20)
        board.cable_in = board.port_read = True
        assert board.reopen()

        busy_seconds, asked_from = board.busy_seconds, board.now()
        decisions, health = decisions_and_health(board, 12)  # for its load, in which the past fades
        awake_while_asked = (board.busy_seconds - busy_seconds) / (board.now() - asked_from)
        assert health.time > board.now() - started  # it has run since before the deploy ended
    assert board.resets == resets
    assert health.lost_samples == health.restarts == {"eeg": 0, "nirs": 0}
    assert [each.source for each in decisions[-4:]] == ["hybrid"] * 4

    predicted = browline.export_model(default_model, tmp_path / "tables").cores["cortex-m0+"]
    assert [predicted.load, deployment.load] == pytest.approx([awake] * 2, rel=0.2)
    assert health.load == pytest.approx(awake_while_asked, rel=0.2)


def test_a_slowed_pico_keeps_its_lines_and_its_load_figures_until_the_next_deploy(
    pico, light_model, hybrid, tmp_path
):
    def deployed(**options):
        deployment = deploy_on(board, light_model, wiring=tmp_path / "wiring.toml", **options)
        board.edges.clear()
        awake = busy_share(board, 12)
        decisions, health = decisions_and_health(board, 3)
        assert (decisions[-1].source, health.lost_samples) == ("nirs", {"nirs": 0})
        assert b",nirs" in radio_and_pins(board, light_model)[0].bytes_until(board.now())
        return deployment, awake, health

    (tmp_path / "wiring.toml").write_text(f"{FRONT_END}[radio]\ntx = 8")
    with headset(pico, light_model, hybrid[2]) as board:
        slow, slow_awake, slow_health = deployed(clock="auto")
        own, own_awake, own_health = deployed()
    assert (slow.hertz, own.hertz, own.slowest_hertz) == (53e6, 125e6, 53e6)
    assert [slow_awake / own_awake, slow.load / own.load] == pytest.approx([125 / 53] * 2, rel=0.15)
    assert slow_health.load > 1.5 * own_health.load


def test_a_pico_can_make_just_the_clocks_that_deploy_allows(pico):
    program = "import machine\ndef takes(megahertz):\n    try:\n        machine.freq(megahertz * 1000000)\n"
    program += "    except ValueError:\n        return False\n    return True"
    tried = range(53, 151, 2)
    with switched_on(pico, {}) as board, connect(board) as repl:
        repl.run(program)
        assert repl.value(f"list(filter(takes, {tried}))") == [
            each for each in pico_clocks() if each in tried
        ]


def test_bench_counts_a_picos_cycles(pico, light_model, tmp_path):
    result = browline.bench(light_model, board=pico)
    assert (result.unit, result.allocated_bytes_per_second, result.decisions_per_second) == ("cycles", 0, 1)
    assert 1.3 < result.cycles_per_second / result.instructions_per_second < 2
    assert result.cycles_per_second == pytest.approx(125e6 * result.load, rel=0.01)
    predicted = browline.export_model(light_model, tmp_path / "tables").cores["cortex-m0+"]
    assert (predicted.load, predicted.heap_bytes) == pytest.approx((result.load, result.heap_bytes), rel=0.2)


@pytest.mark.parametrize("radio", ["tx = 8", "uart = 0\ntx = 12\nbaudrate = 57600"], ids=["pio", "uart"])
def test_pins_and_a_radio_follow_the_decisions(pico, light_model, hybrid, tmp_path, radio):
    model = replace(light_model, classes=('hard sums, "done" in the head', "=rest"))
    outputs = f"[outputs]\n'{model.classes[0]}' = 14\n'=Rest' = 15\n"
    (tmp_path / "wiring.toml").write_text(f"{FRONT_END}{outputs}[radio]\n{radio}")
    wiring = read_wiring(tmp_path / "wiring.toml")

    def darken_all(samples, times, names):
        samples[times > 42] = 0

    with headset(pico, model, edited(hybrid[2], "nirs", darken_all), wiring=wiring) as board:
        deploy_on(board, model, wiring=tmp_path / "wiring.toml")
        decisions, health = decisions_and_health(board, 42)
        board.cable_in = False
        board.run_for(0.2)
        while board.now() < board.edges[-1][0] + 0.1:  # the end of a line
            board.step()
    assert health.lost_samples == {"nirs": 0}

    receiver, highs = radio_and_pins(board, model)
    heard = board.wires[0].heard if "uart" in radio else receiver.bytes_until(board.now())
    rows = list(csv.reader(heard.decode().splitlines()))
    cells = {model.classes[0]: model.classes[0], "=rest": "'=rest", "unknown": "unknown"}
    assert {each.label for each in decisions} == set(cells)
    expected = [
        [
            cells[each.label],
            f"{max(each.probabilities.values()):.2f}" if each.source else "",
            each.source or "",
        ]
        for each in decisions
    ]
    assert any(rows[start : start + len(expected)] == expected for start in range(4))

    labels = [row[0].lstrip("'") for row in rows]
    changes = [label for label, before in zip(labels, [None, *labels], strict=False) if label != before]
    assert highs == [label for label in changes if label != "unknown"]
    assert {pin: is_high for _, pin, is_high in board.edges if pin > 8} == {14: False, 15: False}  # unknown


def test_a_button_cues_once_however_it_bounces(pico, hybrid, tmp_path):
    model = browline.train(hybrid[:2], browline.Options(modality="nirs"))
    (tmp_path / "wiring.toml").write_text(f"{FRONT_END}[cue]\npin = 15\n")
    with headset(pico, model, hybrid[2]) as board:
        deploy_on(board, model, wiring=tmp_path / "wiring.toml")
        for _ in range(2):
            board.run_for(2)
            for grounded in ({15}, set(), {15}, set()):
                board.grounded_pins = grounded
                board.step()
        board.run_for(1)
    frames = filter(None, map(decode, board.printed.splitlines()))
    first, second = (hops for kind, hops, *_ in frames if kind == DECISION)
    stream = model.program.streams[0]
    assert (second - first) * stream.hop / stream.rate == pytest.approx(2, abs=0.3)


def test_pins_a_radio_and_an_app_follow_the_steady_output(pico, light_model, hybrid, tmp_path):
    model = replace(light_model, program=replace(light_model.program, steady=(2048, 2)))
    outputs = f"[outputs]\n{model.classes[0]} = 14\n{model.classes[1]} = 15\n"
    (tmp_path / "wiring.toml").write_text(f"{FRONT_END}{outputs}[radio]\ntx = 8")
    (tmp_path / "app.py").write_text(STEADY_APP)
    pair = model.program.streams[0].optics.pairs[0]

    def darken(samples, times, names):
        samples[times > 30, next(at for at, name in enumerate(names) if name.startswith(pair))] = 0

    recording = edited(hybrid[2], "nirs", darken)
    with headset(pico, model, recording) as board:
        deploy_on(board, model, wiring=tmp_path / "wiring.toml", app_code=compiled_app(tmp_path / "app.py"))
        updates = list(monitored(board, 45))
        board.run_for(0.2)
    receiver, highs = radio_and_pins(board, model)
    rows = list(csv.reader(receiver.bytes_until(board.now()).decode().split("\n")[:-1]))
    predicted = browline.predict(model, recording, engine="fixed")[: len(rows)]
    assert [(row[0], row[3]) for row in rows] == [(each.label, each.steady) for each in predicted]

    steady = [label for label, _ in groupby(row[3] for row in rows) if label != "unknown"]
    assert highs == steady
    assert 1 < len(steady) < len(list(groupby(row[0] for row in rows)))
    last = [each for each in updates if isinstance(each, browline.Decision)][-1]
    printed = "".join(each.printed for each in updates if isinstance(each, browline.Health))
    assert last.left_out == {pair: ["railed"]}
    assert f"app {last.steady} {last.left_out}" in printed


@pytest.mark.slow
@pytest.mark.parametrize(
    ("window", "short", "long"), [(2, None, 0.1), (None, 1.5, 2.6)], ids=["press", "hold"]
)
def test_the_button_takes_the_reference_again(pico, hybrid, tmp_path, window, short, long):
    def press(seconds):
        board.grounded_pins = {15}
        board.run_for(seconds)
        for grounded in (set(), {15}, set()):  # the release bounces
            board.grounded_pins = grounded
            board.step()

    def eeg_reasons():
        link.send(ASK_QUALITY)
        link.listen(0.6)
        return reason_names(link.quality[0])

    model = browline.train(hybrid[:2], browline.Options(window=window, modality="eeg", calibrate=5))
    (tmp_path / "wiring.toml").write_text("[eeg]\nuart = 0\ntx = 0\nrx = 1\n[cue]\npin = 15\n")
    with headset(pico, model, hybrid[2]) as board:
        deploy_on(board, model, wiring=tmp_path / "wiring.toml")
        link = Link(board)
        board.run_for(model.program.warm_up_seconds)
        if short:
            press(short)
            board.run_for(0.5)
        assert eeg_reasons() == []
        press(long)
        board.run_for(1.5)
        assert eeg_reasons() == ["unsettled"]
        board.run_for(6)
        assert eeg_reasons() == []
    if not window:
        assert len(link.decisions) == 2  # a release is no cue


def test_monitor_outlasts_a_power_cycle_and_a_pulled_cable(pico, light_model, hybrid):
    with headset(pico, light_model, hybrid[2]) as board:
        deploy_on(board, light_model)
        times = []
        for update in monitored(board, 12):
            if isinstance(update, browline.Decision):
                times.append(update.time)
                if times == [times[0], times[0] + 1]:
                    board.cycle_power()
                elif len(times) == 4:
                    board.cable_in = False
                    board.run_for(3)
                    board.cable_in = True
    assert times[2:4] == [4, 5]
    assert 8 < times[4] < 12


def test_the_controls_of_emulate_reach_the_pins_and_the_cable(pico):
    def tell(line):
        hand.write(line + b"\n")
        until = board.now() + 0.3
        while board.now() < until:
            controls.serve()
            board.step()

    with (
        switched_on(pico, {}) as board,
        closing(Controls(board, {})) as controls,
        closing(SerialPort(controls.port.path, 115200)) as hand,
        connect(board) as repl,
    ):
        repl.run("from machine import Pin\nled, button = Pin(14, Pin.OUT), Pin(15, Pin.IN, Pin.PULL_UP)")
        repl.run("button.irq(lambda pin: led.value(not pin.value()))")
        tell(b"press 15")
        assert hand.read().splitlines() == [b"pin 14 high", b"pin 14 low"]
        tell(b"kick")
        assert hand.read().startswith(b"unknown")
        tell(b"pull")
        assert not board.attached
