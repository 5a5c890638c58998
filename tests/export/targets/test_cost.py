"""Export's prediction. hil_tests/test_bench.py holds it to counted instructions."""

from dataclasses import replace

import pytest

import browline
from browline_export.targets.fixed import cost
from browline_export.targets.tables import DEFAULT_RAM_BYTES


def test_export_predicts_each_core_and_warns_of_one_that_is_too_slow(
    cued_model, tmp_path, monkeypatch, caplog
):
    cores = browline.export_model(cued_model, tmp_path / "tables").cores
    assert list(cores) == ["cortex-m0+", "cortex-m4", "cortex-m33"]
    cycles = {name: core.load * core.hertz for name, core in cores.items()}
    assert cycles["cortex-m0+"] > max(cycles["cortex-m4"], cycles["cortex-m33"]) > 0
    assert "may lose samples" not in caplog.text

    monkeypatch.setitem(cost.CORES, "cortex-m0+", replace(cost.CORES["cortex-m0+"], hertz=2_500_000))
    slow = browline.export_model(cued_model, tmp_path / "tables").cores["cortex-m0+"]
    assert slow.load > 1 > 0.2 > cores["cortex-m0+"].load
    assert caplog.text.count("may lose samples") == 1
    assert "cortex-m0+ at 2.5 MHz" in caplog.text


def test_the_default_hybrid_fits_the_default_ram_in_ulab(cued_model, tmp_path):
    assert browline.export_model(cued_model, tmp_path / "tables", to="ulab").ram_bytes <= DEFAULT_RAM_BYTES


def test_only_the_fixed_target_has_a_prediction(continuous_model, tmp_path):
    assert browline.export_model(continuous_model, tmp_path / "c", to="c").cores == {}


def test_ulab_is_refused_what_ran_out_of_heap_on_a_cortex_m4_and_not_what_ran(hybrid, tmp_path):
    """Both were tried on a float32 firmware with 192 kB, which the tests do not have."""
    ran, died = (
        browline.train(hybrid[0], browline.Options(recipe=name, window=4))
        for name in ("default", "omurtag2017")
    )
    assert browline.export_model(ran, tmp_path / "tables", to="ulab").ram_bytes > 80 * 1024
    with pytest.raises(browline.BrowlineError, match="kB of RAM"):
        browline.export_model(died, tmp_path / "tables", to="ulab")
