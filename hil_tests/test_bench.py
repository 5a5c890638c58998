"""The budgets of docs/performance.md, as the emulated boards count them."""

import numpy as np
import pytest

import browline
import performance
from benches import behind_ports
from browline.benchmarking.benchmark import SECONDS
from browline.benchmarking.stand import stand
from browline.cli import bench_command
from browline_export.model import ops
from browline_export.targets.engines import build_fixed_tables
from performance import HEAP, KILOBYTE, M4_INSTRUCTIONS, PICO_CYCLES, RECIPES
from support import missing

MOST_RISE = 1.05


def documented(headings, row, column=1):
    lines = performance.find_table(performance.DOCUMENT.read_text(), headings).splitlines()
    cells = next(line.strip("| ").split(" | ") for line in lines if line.startswith(f"| {row} |"))
    return float(cells[column].replace(",", ""))


def multiplications_per_second(program):
    """On samples, with five for a biquad."""
    total = 0.0
    for node, shape in zip(program.nodes, program.shapes, strict=True):
        match node.op:
            case ops.Affine(weights=factors) | ops.Resample(taps=factors):
                per_row = int(np.count_nonzero(factors)) * shape.width // len(factors)
            case ops.Biquads(sections=sections):
                per_row = 5 * len(sections) * shape.width
            case ops.HopProducts():
                per_row = shape.width
            case _:
                per_row = 0
        if shape.stream is not None:
            stream = program.streams[shape.stream]
            total += per_row * shape.block * stream.rate / stream.block
    return total


def assert_every_peer_is_shown(result, monkeypatch, capsys):
    monkeypatch.setattr(browline, "bench", lambda *_, **__: result)
    bench_command.bench()
    shown = capsys.readouterr().out
    assert all(f"{count:,}" in shown for count in (result.peers | result.stated_peers).values())


def test_default_keeps_its_cycles_on_the_pico(pico, default_model):
    with stand(default_model, build_fixed_tables(default_model), pico) as ready:
        cycles = ready.count(SECONDS).load * ready.units_per_second
    assert cycles <= MOST_RISE * documented(PICO_CYCLES, "In all, with no host")
    assert 1_000_000 < cycles <= 8_000_000


def test_default_keeps_its_budgets_on_the_m4(qemu, hybrid, subtests, monkeypatch, capsys):
    """One test, since each process that runs tests would count a fixture anew."""
    model = browline.train(hybrid[:2], browline.Options(window=5))
    result = browline.bench(model, peers=True)
    with subtests.test("instructions"):
        most = min(750_000, MOST_RISE * documented(M4_INSTRUCTIONS, "The loop's turns"))
        assert result.instructions_per_second <= most
        on_armv6m = documented(RECIPES, "`default`", column=2)
        assert result.peers["armv6m"] <= min(3_000_000, MOST_RISE * on_armv6m)
        assert min(result.stages.values()) > 0
        # 8,800 biquad steps of at least two multiplications, and 8,250 bytes that need a load and a store.
        assert result.stages["eeg: filter"] > 2 * 8800
        assert result.interrupts_per_second > 2 * 8250
    with subtests.test("delay"):
        assert result.instructions_per_second / 2 <= result.longest_step <= 500_000
        assert 0 < result.delay_cost < result.longest_step
        assert 0 <= result.delay_ms <= 120  # a row of light, and the loop's margin
    with subtests.test("garbage"):
        assert (result.decisions_per_second, result.allocated_bytes_per_second) == (1, 0)
    with subtests.test("heap"):
        built_in = documented(HEAP, "On the Cortex-M4, with the runtime built in")
        assert performance.built_in_heap_bytes(model) <= MOST_RISE * KILOBYTE * built_in
        assert result.heap_bytes <= KILOBYTE * min(80, MOST_RISE * documented(HEAP, "On the Cortex-M4"))
    with subtests.test("our side is all of those stages, less the sums of marks"):
        own = result.peer_stages["same_stages"]
        assert own == {stage: result.stages[f"eeg: {stage}"] for stage in own} | {"sum": own["sum"]}
        assert result.stages["eeg: sum"] / 2 < own["sum"] < result.stages["eeg: sum"]
    if "cmsis_fixed" not in result.peers:
        missing("CMSIS-DSP could not be built")
    assert result.peers["cmsis_fixed"] <= result.peers["cmsis_q31"]
    assert result.peer_errors["cmsis_f32"] < 1e-4
    assert_every_peer_is_shown(result, monkeypatch, capsys)
    for core in ("", "_armv6m"):
        with subtests.test(f"beside cmsis_fixed{core}"):
            assert result.peers[f"same_stages{core}"] <= 0.9 * result.peers[f"cmsis_fixed{core}"]


def test_without_a_model_the_other_peers_are_added(qemu, hybrid, monkeypatch, capsys):
    """A small model stands in for the reference workload, on which the Python twins take long."""
    options = browline.Options(recipe="shin2018", window=1, modality="eeg", montage="all")
    small = browline.train([performance.widened(hybrid[0], 2)], options)
    monkeypatch.setattr("browline.api.bench.reference_model", lambda: small)
    monkeypatch.setattr("browline.benchmarking.comparison.cmsis_trials", lambda _: {})  # tested above
    result = browline.bench()
    assert result.peers["python_twins"] > 100 * result.instructions_per_second
    assert result.instructions_per_second < result.peers["armv6m"]
    assert set(result.stated_peers) == {"ulab"}
    assert_every_peer_is_shown(result, monkeypatch, capsys)


def test_cost_grows_slower_than_the_arithmetic_and_as_predicted(qemu, hybrid):
    """On a Daisy, which sends a sixth of the bytes of the front-end with 32 channels."""
    per_multiplication = []
    for channels in (4, 16):
        model = performance.with_channels(hybrid[0], channels, "daisy")
        result = performance.counted(model)
        assert performance.prediction_errors(model, result, "armv7m") == pytest.approx((0, 0), abs=0.2)
        per_multiplication.append(result.per_second / multiplications_per_second(model.program))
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


@pytest.mark.parametrize("options", [{"board": "rp2040"}, {"engine": "ulab"}])
def test_peers_are_refused_where_they_cannot_be_counted(continuous_model, options):
    with pytest.raises(browline.BrowlineError, match="compares the fixed engine on qemu-m4"):
        browline.bench(continuous_model, peers=True, **options)
