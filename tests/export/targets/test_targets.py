"""ONNX, C and `run`, as their users meet them. hil_tests/test_contract.py holds the arithmetic."""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import onnx
import pytest

import browline
import c_export
from browline import BrowlineError
from browline.emulation.emulators import emulator_for
from browline.live.log import decision_log
from browline.pipeline.schedule import schedule
from browline_device.decision import UNUSED
from browline_export.targets.fixed.quantise import quantise
from browline_export.targets.onnx.session import Session
from support import ROOT, edited, emulated, missing

HOSTILE = ('*/ "??/\\ #include <x>\n', "=cmd() Ruhe ü 😴1")


def documented(language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/targets.md").read_text(), re.DOTALL)[1]


def probabilities(decisions):
    return np.array([list(each["probabilities"].values()) for each in decisions])


@pytest.mark.slow
@pytest.mark.parametrize(("engine", "most"), [("onnx", 0.001), ("ulab", 0.01)])
@pytest.mark.parametrize("name", ["cued_model", "continuous_model"])
def test_float_engines_agree_on_offsets_drift_and_faults(request, hybrid, name, engine, most):
    def worsen(samples, times, names):
        samples += 0.075 + 1e-4 * times[:, None]  # volts
        samples[(times > 60) & (times < 64)] = 1
        samples[times > 120, 1] = 1

    model, recording = request.getfixturevalue(name), edited(hybrid[2], "eeg", worsen)
    exact, other = (
        [vars(each) for each in browline.predict(model, recording, engine=e)] for e in ("float", engine)
    )
    assert [each["source"] for each in other] == [each["source"] for each in exact]
    assert {each["source"] for each in exact} == {"hybrid", "nirs"}
    assert [each["left_out"] for each in other] == [each["left_out"] for each in exact]
    assert any(each["left_out"] for each in exact)
    np.testing.assert_allclose(probabilities(other), probabilities(exact), atol=most)


def test_the_onnx_file_is_standard_and_describes_itself(cued_model, tmp_path):
    browline.export_model(replace(cued_model, classes=HOSTILE), tmp_path / "model.onnx", to="onnx")
    exported = onnx.load(tmp_path / "model.onnx")
    onnx.checker.check_model(exported, full_check=True)
    assert [each.domain for each in exported.opset_import] == [""]
    metadata = {each.key: each.value for each in exported.metadata_props}
    assert tuple(json.loads(metadata["classes"])) == HOSTILE
    eeg, nirs = json.loads(metadata["streams"])
    assert (eeg["channels"][0], eeg["rate"], eeg["unit"], nirs["rate"]) == ("Fp1", 250, "uV", 10)


def test_the_documented_onnx_example_needs_only_onnxruntime(continuous_model, hybrid, tmp_path):
    browline.export_model(continuous_model, tmp_path / "my.onnx", to="onnx")
    eeg, nirs = schedule(continuous_model, hybrid[2]).signal.counts
    np.savez(tmp_path / "counts.npz", eeg=eeg[:2500], nirs=nirs[:100])
    example = documented("python")
    assert len(example.strip().splitlines()) <= 10
    without = "import sys; sys.modules.update(browline=None, browline_export=None, onnx=None, scipy=None)\n"
    lines = subprocess.check_output(
        [sys.executable, "-c", without + example], cwd=tmp_path, text=True
    ).splitlines()
    expected = [each.probabilities for each in browline.predict(continuous_model, hybrid[2])[:9]]
    assert [eval(line) for line in lines[1:]] == [pytest.approx(each) for each in expected]


def test_onnx_leaves_out_a_stream_that_falls_silent(continuous_model, hybrid, tmp_path):
    browline.export_model(continuous_model, tmp_path / "model", to="onnx")
    session, (eeg, nirs) = (
        Session((tmp_path / "model").read_bytes()),
        schedule(continuous_model, hybrid[2]).signal.counts,
    )
    state, heads = session.at_rest, []
    for second in range(7):
        light = None if second in (3, 4, 5) else nirs[10 * second :][:10]
        _, head, _, state = session.run([eeg[250 * second :][:250], light], state)
        heads.append(head)
    assert heads == [UNUSED, 0, 0, 0, 1, 1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("core", ["cortex-m0plus", "cortex-m4"])
def test_the_c_export_compiles_for_arm_and_needs_no_heap(cued_model, tmp_path, core):
    if not shutil.which("arm-none-eabi-gcc"):
        missing("arm-none-eabi-gcc is not installed")
    browline.export_model(cued_model, tmp_path, to="c")
    command = ["arm-none-eabi-gcc", f"-mcpu={core}", "-mthumb", "-O2", *c_export.STRICT, "-nostdlib", "-r"]
    subprocess.run([*command, *tmp_path.glob("*.c"), "-o", tmp_path / "all.o"], check=True)
    needed = subprocess.check_output(["arm-none-eabi-nm", "-uj", tmp_path / "all.o"], text=True).split()
    assert {name for name in needed if not re.match("__aeabi_(l|u?idiv)|__gnu_thumb1", name)} <= {
        "memcpy",
        "memset",
        "memmove",
    }


def test_c_decodes_serial_bytes_through_loss_and_silence(continuous_model, hybrid, tmp_path):
    plan, commands = schedule(continuous_model, hybrid[2]), ["c"]
    emulators = list(map(emulator_for, continuous_model.program.streams, plan.signal.counts))
    for emulator in emulators:
        emulator.obey(b"b")
    for tenth in range(1, 301):
        for stream, (emulator, until) in enumerate(
            zip(emulators, (25 * tenth, min(tenth, 50) + max(0, tenth - 120)), strict=True)
        ):
            data = emulator.play_until(until)[33 * 3 * ((stream, tenth) == (0, 250)) :]
            commands.append(f"r {stream} {len(data)} " + " ".join(map(str, data)))
    decisions, _, lost = c_export.drive(c_export.build(continuous_model, tmp_path), commands)
    assert (len(decisions), lost) == (29, 3)
    assert [each[2] for each in decisions[:12]] == [0] * 4 + [1] * 7 + [0]
    eeg, nirs = (each[: 30 * rate].copy() for each, rate in zip(plan.signal.counts, (250, 10), strict=True))
    eeg[249 * 25 :][:3] = -(2**30)
    reference = quantise(continuous_model.program, continuous_model.peaks).engine().feed([eeg, nirs])
    assert decisions == reference.decide(np.array(decisions)[:, :2]).as_words()


def test_the_documented_c_example_prints_class_names_as_they_are(continuous_model, hybrid, tmp_path):
    model = replace(continuous_model, classes=HOSTILE)
    (tmp_path / "main.c").write_text(documented("c"))
    emulator = emulator_for(model.program.streams[0], schedule(model, hybrid[2]).signal.counts[0])
    emulator.obey(b"b")
    program = c_export.build(model, tmp_path, tmp_path / "main.c")
    printed = subprocess.check_output([program], input=emulator.play_until(2500)).decode()
    expected = browline.predict(model, hybrid[2].signal("eeg").path, engine="fixed")[:9]
    assert printed == "".join(f"{each.label}\n" for each in expected)


def test_the_c_export_replaces_only_its_own_files(cued_model, tmp_path):
    browline.export_model(cued_model, tmp_path, to="c")
    browline.export_model(cued_model, tmp_path, to="c")
    (tmp_path / "browline.c").write_text("mine")
    with pytest.raises(BrowlineError, match="did not write it"):
        browline.export_model(cued_model, tmp_path, to="c")
    assert (tmp_path / "browline.c").read_text() == "mine"


@pytest.mark.realtime
def test_run_matches_predict_without_mne_or_scikit_learn(continuous_model, hybrid, hybrid_folder, tmp_path):
    continuous_model.save(tmp_path / "model")
    with emulated(hybrid_folder / "sub-01/ses-3") as ports:
        options = ["--eeg-port", ports["eeg"], "--nirs-port", ports["nirs"], "--seconds", "6", "--json"]
        command = [sys.executable, "-m", "browline", "run", "model", *options, "--log", "log.csv"]
        environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
        result = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=True
        )
    live, offline = (
        json.loads(result.stdout)["decisions"],
        [vars(each) for each in browline.predict(continuous_model, hybrid[2])[:5]],
    )
    for key in ("time", "label", "source", "samples"):
        assert [each[key] for each in live] == [each[key] for each in offline]
    np.testing.assert_allclose(probabilities(live), probabilities(offline), atol=1e-4)
    logged = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1, usecols=(4, 5))
    np.testing.assert_array_equal(logged, probabilities(live))
    assert "onnxruntime" in result.stderr
    assert not re.search(r"\b(mne|sklearn)\b", result.stderr)


@pytest.mark.realtime
def test_run_takes_an_onnx_file_one_modality_and_cues(cued_model, hybrid, hybrid_folder, tmp_path):
    browline.export_model(cued_model, tmp_path / "model.onnx", to="onnx")
    with emulated(hybrid_folder / "sub-01/ses-3") as ports:
        (live,) = browline.run(tmp_path / "model.onnx", {"eeg": ports["eeg"]}, seconds=6, cue_times=[5.6])
    cued = replace(hybrid[2], signals=hybrid[2].signals[:1], events=(browline.Event(0.6, 5, "rest"),))
    (offline,) = browline.predict(cued_model, cued)
    assert (live.time, live.source, live.probabilities) == (
        5.6,
        "eeg",
        pytest.approx(offline.probabilities, abs=1e-4),
    )


def test_run_refuses_a_damaged_file_and_a_missing_port(cued_model, tmp_path):
    path = tmp_path / "model.onnx"
    browline.export_model(cued_model, path, to="onnx")
    for ports, cause in (({}, "--eeg-port"), ({"eeg": str(tmp_path / "none")}, "cannot be opened")):
        with pytest.raises(BrowlineError, match=cause):
            next(browline.run(path, ports))
    path.write_bytes(path.read_bytes().replace(b"Softmax", b"Softmay"))
    with pytest.raises(BrowlineError, match="damaged"):
        next(browline.run(path, {}))


def test_a_log_keeps_labels_as_text_and_never_replaces_a_file(tmp_path):
    with decision_log(tmp_path / "log.csv") as write:
        write(browline.Decision("live", 1.0, "=1+1", {"=1+1": 1.0, "a,b": 0.0}, None, "eeg", {}, {}))
    lines = (tmp_path / "log.csv").read_text().splitlines()
    assert lines[0].endswith(',p_=1+1,"p_a,b",left_out')
    assert lines[1].startswith("1.0,'=1+1,eeg,")
    with pytest.raises(BrowlineError, match="new file"), decision_log(tmp_path / "log.csv"):
        pass
