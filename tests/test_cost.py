"""Export's prediction. hil_tests/test_bench.py holds it to counted instructions."""

from dataclasses import replace

import browline
from browline_export.fixed import cost


def test_export_predicts_each_core_and_warns_of_one_that_is_too_slow(
    cued_model, tmp_path, monkeypatch, caplog
):
    cores = browline.export_model(cued_model, tmp_path / "tables").cores
    assert list(cores) == ["cortex-m0+", "cortex-m4", "cortex-m33"]
    assert cores["cortex-m0+"].load > max(cores["cortex-m4"].load, cores["cortex-m33"].load) > 0
    assert "may lose samples" not in caplog.text

    monkeypatch.setitem(cost.CORES, "cortex-m0+", replace(cost.CORES["cortex-m0+"], hertz=12_500_000))
    slow = browline.export_model(cued_model, tmp_path / "tables").cores["cortex-m0+"]
    assert slow.load > 1 > 0.2 > cores["cortex-m0+"].load
    assert caplog.text.count("may lose samples") == 1
    assert "cortex-m0+ at 12.5 MHz" in caplog.text


def test_only_the_fixed_target_has_a_prediction(continuous_model, tmp_path):
    assert browline.export_model(continuous_model, tmp_path / "c", to="c").cores == {}
