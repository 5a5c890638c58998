"""Model and table files: what a release stored must open in every later one, and damage must be noticed."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import browline
from browline import BrowlineError
from browline.pipeline.channels import choose_streams
from browline.pipeline.digitise import digitise
from browline_device import tables
from browline_export.model.reference import ReferenceEngine
from browline_export.targets.engines import build_tables, probe_replay, run_tables
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.onnx.session import Session
from support import FIXTURES, altered

MODEL, TABLES = FIXTURES / "model-v1.json", FIXTURES / "model-v1.tables"
EXPECTED = json.loads((FIXTURES / "model-v1.expected.json").read_text())


def test_a_version_1_model_decides_as_it_did():
    model = browline.load_model(MODEL)
    counts, hops = probe_replay(model)
    engine = ReferenceEngine(model.program)
    for stream, samples in enumerate(counts):
        engine.push(stream, samples)
    np.testing.assert_allclose(engine.decide(hops[::10]).probabilities, EXPECTED["probabilities"], atol=1e-9)
    assert model.classes == ("arithmetic", "rest")
    assert [(each.channels, each.rate, each.unit) for each in model.program.streams] == [
        (("Fp1", "Fz"), 250, "uV"),
        (("S2_D1 760", "S2_D1 850"), 10, "light"),
    ]
    assert (model.training["recipe"], model.training["simulated"]) == ("default", True)


def test_version_1_tables_decide_as_they_did(kernels):
    counts, hops = probe_replay(browline.load_model(MODEL))
    results = run_tables(TABLES.read_bytes(), counts, hops[::10]).as_words()
    assert [list(each) for each in results] == EXPECTED["words"]


def test_version_1_ulab_tables_and_onnx_decide_as_they_did():
    counts, hops = probe_replay(browline.load_model(MODEL))
    in_ulab = (
        run_tables((FIXTURES / "model-v1.ulab.tables").read_bytes(), counts, hops[::10]).probabilities / 2**16
    )
    in_onnx = Session((FIXTURES / "model-v1.onnx").read_bytes()).decide_at(counts, hops[::10]).probabilities
    np.testing.assert_allclose([in_ulab, in_onnx], [EXPECTED["probabilities"]] * 2, atol=1e-4)


def test_version_2_ulab_tables_decide_as_they_did():
    """They have shared arrays, sections for `sosfilt`, and a mix after the covariance."""
    counts, hops = probe_replay(browline.load_model(MODEL))
    outcomes = run_tables((FIXTURES / "model-v2.ulab.tables").read_bytes(), counts, hops[::10])
    np.testing.assert_allclose(outcomes.probabilities / 2**16, EXPECTED["probabilities"], atol=1e-4)


def test_version_1_files_with_trees_spectra_and_resampling_decide_as_they_did(kernels):
    """They were trained with recipe-v1.toml."""
    model = browline.load_model(FIXTURES / "parts-v1.json")
    expected = json.loads((FIXTURES / "parts-v1.expected.json").read_text())
    counts, hops = probe_replay(model)
    in_float = ReferenceEngine(model.program).feed(counts).decide(hops[::10])
    fixed, ulab = (
        run_tables((FIXTURES / f"parts-v1.{name}").read_bytes(), counts, hops[::10])
        for name in ("tables", "ulab.tables")
    )
    np.testing.assert_allclose(in_float.probabilities, expected["probabilities"], atol=1e-9)
    np.testing.assert_allclose(ulab.probabilities / 2**16, expected["probabilities"], atol=1e-3)
    assert [list(each) for each in fixed.as_words()] == expected["words"]


def test_version_1_files_that_screen_their_signal_decide_as_they_did(kernels, hybrid):
    """They have a resting reference and a steady output. An electrode and a pair fail here."""
    model = browline.load_model(FIXTURES / "screened-v1.json")
    expected = json.loads((FIXTURES / "screened-v1.expected.json").read_text())
    counts, hops = [probe.copy() for probe in model.probe], np.array(expected["hops"])
    for samples, channels in zip(counts, (1, 2), strict=True):
        samples[2 * len(samples) // 3 :, :channels] = 2**24
    fixed, ulab = (
        run_tables((FIXTURES / f"screened-v1.{name}").read_bytes(), counts, hops)
        for name in ("tables", "ulab.tables")
    )
    in_float = ReferenceEngine(model.program).feed(counts).decide(hops)
    in_onnx = Session((FIXTURES / "screened-v1.onnx").read_bytes()).decide_at(counts, hops)
    assert [list(each) for each in fixed.as_words()] == expected["words"]
    for outcomes, one in ((in_float, 1), (in_onnx, 1), (ulab, 2**16)):
        np.testing.assert_allclose(outcomes.probabilities / one, expected["probabilities"], atol=1e-3)
        assert outcomes.left_out.tolist() == expected["left_out"]
    assert browline.train(hybrid[0], prior=model).training["prior"]


def test_version_1_files_with_narrow_operations_decide_as_they_did(kernels):
    model = browline.load_model(FIXTURES / "narrow-v1.json")
    expected = json.loads((FIXTURES / "narrow-v1.expected.json").read_text())
    counts, hops = probe_replay(model)
    in_float = ReferenceEngine(model.program).feed(counts).decide(hops[::10])
    fixed = run_tables((FIXTURES / "narrow-v1.tables").read_bytes(), counts, hops[::10])
    np.testing.assert_allclose(in_float.probabilities, expected["probabilities"], atol=1e-9)
    assert [list(words) for words in fixed.as_words()] == expected["words"]


@pytest.mark.parametrize("name", ["model-v1", "parts-v1", "narrow-v1"])
def test_a_stored_model_gives_its_stored_tables_bits_when_it_is_exported_again(name):
    model = browline.load_model(FIXTURES / f"{name}.json")
    expected = json.loads((FIXTURES / f"{name}.expected.json").read_text())
    counts, hops = probe_replay(model)
    outcomes = quantise(model.program, model.peaks).engine().feed(counts).decide(hops[::10])
    assert [list(words) for words in outcomes.as_words()] == expected["words"]


def test_a_version_1_montage_file_names_its_sites(hybrid):
    eeg, nirs = choose_streams(hybrid, str(FIXTURES / "montage-v1.toml"))
    assert (eeg.channels, nirs.optics.pairs) == (("Fp1", "F8"), ("S2_D1",))


def test_what_record_wrote_gives_its_counts_and_front_ends():
    recordings = browline.read_recordings(FIXTURES / "recorded-v1")
    streams = choose_streams(recordings, None)
    assert [each.front_end for each in streams] == ["cyton:gain=8", "nirs:pairs=1"]
    assert digitise(recordings[0], streams).counts[0].tolist() == [[1000 * row, -row] for row in range(250)]
    assert recordings[0].signal("nirs").read([0, 1]).tolist() == [[10**6 + row, 10**5] for row in range(10)]
    assert recordings[0].events == (browline.Event(0.2, 0.5, "rest"),)


def test_a_saved_model_is_the_same_model(cued_model, hybrid, tmp_path):
    cued_model.save(tmp_path / "model")
    loaded = browline.load_model(tmp_path / "model")
    assert browline.predict(loaded, hybrid[2]) == browline.predict(cued_model, hybrid[2])
    assert build_tables(loaded).to_bytes() == build_tables(cued_model).to_bytes()
    assert loaded.training == cued_model.training


def test_training_is_repeatable(cued_model, hybrid, tmp_path):
    cued_model.save(tmp_path / "first")
    browline.train(hybrid[:2]).save(tmp_path / "second")
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[:2000], "damaged or cut off"),
        (lambda text: text.replace('"rate": 250', '"rate": 251'), "damaged"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade Browline"),
        (lambda text: "", "not a Browline model"),
        (lambda text: "[1]", "not a Browline model"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, damage, cause):
    (tmp_path / "model").write_text(damage(MODEL.read_text()))
    with pytest.raises(BrowlineError, match=cause):
        browline.load_model(tmp_path / "model")


def test_a_failed_save_keeps_the_old_file(cued_model, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "model").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(BrowlineError, match="No space left"):
        cued_model.save(tmp_path / "model")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model", "old")]


@given(st.data())
def test_any_damage_to_tables_is_noticed(data):
    content = bytearray(TABLES.read_bytes())
    at = data.draw(st.integers(0, len(content) - 1))
    content[at] ^= data.draw(st.integers(1, 255))
    for damaged in (content, TABLES.read_bytes()[:at]):
        with pytest.raises(ValueError, match="table"):
            tables.parse(bytes(damaged))


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(data=st.data(), value=st.sampled_from([-(2**31), -1, 0, 1, 9, 64, 3000, 2**31 - 1]))
def test_tables_that_load_stay_inside_their_memory(c_kernels, data, value):
    word = data.draw(st.integers(0, len(tables.parse(TABLES.read_bytes())[1]) - 1))
    try:
        layout, code = tables.parse(altered(TABLES.read_bytes(), word, lambda _: value))
    except ValueError:
        return
    margin = 10_000
    padded = np.full(layout["memory_words"] + 2 * margin, 12345, np.int32)
    sections = [each[name] for each in layout["streams"] for name in ("block_section", "window_section")]
    for section in [*sections, layout["classifier_section"]]:
        c_kernels.run(code, padded[margin:-margin], section, 1000)
    assert np.all(padded[:margin] == 12345) and np.all(padded[-margin:] == 12345)


def test_class_names_stay_text(cued_model, tmp_path):
    classes = ('"); import os #\n', "<b>Ruhe ü</b> \\ 😴")
    replace(cued_model, classes=classes).save(tmp_path / "model")
    browline.export_model(browline.load_model(tmp_path / "model"), tmp_path / "tables")
    assert tuple(tables.parse((tmp_path / "tables").read_bytes())[0]["classes"]) == classes


def test_a_model_that_does_not_fit_is_refused_with_what_to_reduce(cued_model, tmp_path):
    with pytest.raises(BrowlineError, match=r"needs \d+ kB of RAM, and 16 kB.*shorter --window"):
        browline.export_model(cued_model, tmp_path / "tables", ram_bytes=16 * 1024)
    assert not list(tmp_path.iterdir())


def test_a_model_whose_range_is_too_small_for_the_signal_is_refused(cued_model, tmp_path):
    with pytest.raises(BrowlineError, match="values saturated"):
        browline.export_model(
            replace(cued_model, peaks=tuple(np.divide(cued_model.peaks, 1e4))), tmp_path / "tables"
        )
