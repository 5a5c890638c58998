"""The budgets of docs/performance.md, in counted instructions."""

import re

import pytest

import browline
import performance
from benches import behind_ports
from browline.api import bench
from browline.benchmarking.benchmark import cmsis_peers
from support import ROOT, missing

MOST_RISE = 1.05


def documented(row):
    """The first figure in that row of the table."""
    match = re.search(
        rf"^\| {re.escape(row)}[^|]*\| ([\d,.]+)", (ROOT / "docs/performance.md").read_text(), re.M
    )
    return float(match[1].replace(",", ""))


def test_the_reference_workload_keeps_its_budgets(qemu):
    result = browline.bench()
    assert result.instructions_per_second <= MOST_RISE * documented("Reference workload")
    assert result.peers["armv6m"] <= min(3_000_000, MOST_RISE * documented("`armv6m`"))
    assert result.heap_bytes <= MOST_RISE * 1024 * documented("Heap")
    assert (result.decisions_per_second, result.allocated_bytes_per_second) == (1, 0)
    assert result.instructions_per_second / 2 <= result.longest_step <= 300_000
    assert 0 < result.delay_cost < result.longest_step
    assert 0 <= result.delay_ms <= 120  # a row of light, and the loop's margin
    assert min(result.stages.values()) > 0
    # 7,600 biquad steps of at least three multiplications, and 8,250 bytes that each need a load and a store.
    assert result.stages["eeg: filter"] > 3 * 7600
    assert result.interrupts_per_second > 2 * 8250
    assert result.peers["python_twins"] > 100 * result.instructions_per_second
    if "cmsis_q31" not in result.peers:
        missing("CMSIS-DSP could not be built")
    assert result.instructions_per_second <= min(500_000, result.peers["cmsis_q31"])


def test_the_built_in_runtime_keeps_its_heap(qemu):
    heap_bytes = performance.built_in_heap_bytes(bench.reference_model())
    assert heap_bytes <= MOST_RISE * 1024 * documented("With the runtime built in")


def test_cost_grows_slower_than_the_arithmetic_and_as_predicted(qemu, hybrid):
    """On a Daisy, which sends a sixth of the bytes of the front-end with 32 channels."""
    per_multiplication = []
    for channels in (4, 16):
        model = performance.with_channels(hybrid[0], channels, "daisy")
        result = performance.counted(model)
        assert performance.prediction_errors(model, result, "armv7m") == pytest.approx((0, 0), abs=0.2)
        per_multiplication.append(result.per_second / performance.multiplications_per_second(model.program))
    assert per_multiplication[1] < per_multiplication[0]


def test_cost_does_not_grow_with_time_and_is_as_predicted_for_a_pico(qemu, hybrid):
    model = browline.train(hybrid[:1], browline.Options(window=4))
    result = performance.counted(model, 24, "armv6m")
    half = len(result.turns) // 2
    assert sum(result.turns[half:]) == pytest.approx(sum(result.turns[:half]), rel=0.02)
    assert performance.prediction_errors(model, result, "armv6m") == pytest.approx((0, 0), abs=0.2)


def test_a_board_on_a_port_is_measured_in_microseconds(qemu, light_model, monkeypatch):
    with behind_ports(qemu, monkeypatch) as (port, _):
        result = browline.bench(light_model, board=port)
    assert (result.unit, result.instructions_per_second, result.peers) == ("microseconds", None, {})
    assert (result.decisions_per_second, result.allocated_bytes_per_second) == (1, 0)
    assert result.heap_bytes > result.model_bytes > 0
    assert sum(result.stages.values()) == result.cost_per_second > 0
    assert result.load == pytest.approx(browline.bench(light_model).load, rel=0.2)


@pytest.mark.parametrize(("name", "cause"), [("sim", "no cost to measure"), ("no/port", "cannot be opened")])
def test_a_board_that_cannot_be_measured_is_refused(continuous_model, tmp_path, monkeypatch, name, cause):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(browline.BrowlineError, match=cause):
        browline.bench(continuous_model, board=name)


def test_without_a_compiler_cmsis_is_left_out_with_a_warning(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("BROWLINE_CACHE", str(tmp_path))
    monkeypatch.setattr("shutil.which", lambda name: None if name == "arm-none-eabi-gcc" else name)
    assert cmsis_peers() == {}
    assert "CMSIS-DSP was not measured" in caplog.text
