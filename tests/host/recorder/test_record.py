"""`record`: its files, its check, and what it keeps when things go wrong."""

import resource
import subprocess
import time

import mne
import numpy as np
import pytest

import browline
from browline import BrowlineError, Sitting
from browline.boards.wiring import PRESETS, read_wiring
from browline.recordings.optodes import read_optodes
from browline.recordings.paradigms import find_paradigm
from support import BROWLINE, ROOT, emulated, is_valid_snirf

QUICK = 'classes = ["arithmetic", "rest"]\ntask = 1\npause = 0.2\ntrials = 40\nlead_in = 0.2\n'


@pytest.fixture
def paradigm(tmp_path):
    (tmp_path / "quick.toml").write_text(QUICK)
    return tmp_path / "quick.toml"


@pytest.mark.realtime
def test_the_files_hold_the_front_ends_own_samples(hybrid_folder, hybrid, paradigm, tmp_path):
    with emulated(hybrid_folder / "sub-01/ses-1", "--fault", "gap:nirs@6+0.3") as ports:
        sitting = Sitting(paradigm=paradigm, trials=2, ports=ports, mains=50, simulated=True)
        result = browline.record(tmp_path / "out", sitting, show=lambda text: None)
    (recording,) = browline.read_recordings(tmp_path / "out")
    assert (result.complete, result.lost_samples["eeg"], recording.simulated) == (True, 0, True)
    assert [each.front_end for each in recording.signals] == ["cyton", "nirs:pairs=9"]
    assert result.lost_samples["nirs"] == np.isnan(recording.signal("nirs").read([0])).sum() > 0
    assert [each.onset for each in recording.events] == pytest.approx([0.2, 1.4], abs=0.5)
    recorded, played = (each.signal("eeg").read(range(8)) for each in (recording, hybrid[0]))
    start = np.abs(played[:5000] - recorded[0]).sum(axis=1).argmin()
    np.testing.assert_allclose(recorded, played[start : start + len(recorded)], rtol=0, atol=1e-9)


@pytest.mark.realtime
def test_a_bad_signal_stops_it_and_names_the_channels(hybrid_folder, paradigm, tmp_path):
    faults = [
        part for each in ("rail:eeg=1", "mains=2", "flat:eeg=3", "lift=2") for part in ("--fault", each)
    ]
    with emulated(hybrid_folder / "sub-01/ses-1", *faults) as ports:
        result = browline.record(
            tmp_path / "out", Sitting(paradigm=paradigm, ports=ports), show=lambda text: None
        )
    problems = {
        "Fp1": ["railed"],
        "Fp2": ["mains"],
        "F7": ["flat"],
        "S2_D1 760": ["no pulse"],
        "S2_D1 850": ["no pulse"],
    }
    assert {name: found for name, found in result.quality.items() if found} == problems
    assert not (tmp_path / "out").exists()


@pytest.mark.realtime
def test_swapped_cables_are_not_blamed_on_the_sensors(hybrid_folder, tmp_path):
    with emulated(hybrid_folder / "sub-01/ses-1") as ports:
        command = [
            *BROWLINE,
            "record",
            tmp_path / "out",
            "--eeg-port",
            ports["nirs"],
            "--nirs-port",
            ports["eeg"],
        ]
        result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert all(words in result.stdout for words in ("the port", "the driver", "swapped", "browline ports"))
    assert "Reseat" not in result.stdout


@pytest.mark.realtime
def test_killed_it_keeps_all_but_the_last_second(hybrid_folder, paradigm, tmp_path):
    with emulated(hybrid_folder / "sub-01/ses-1") as ports:
        options = ["--paradigm", paradigm, "--eeg-port", ports["eeg"], "--nirs-port", ports["nirs"]]
        with subprocess.Popen(
            [*BROWLINE, "record", tmp_path / "out", *options], stderr=subprocess.PIPE, text=True
        ) as recorder:
            next(line for line in recorder.stderr if line.startswith("Trial 4 "))  # at 3.6 s
            time.sleep(0.3)
            recorder.kill()
    (recording,) = browline.read_recordings(tmp_path / "out")
    assert len(recording.events) >= 3
    assert all(2.9 < each.samples / each.rate < 10 for each in recording.signals)
    assert np.isfinite(recording.signal("nirs").read(range(18))).all()
    assert mne.io.read_raw_bdf(recording.signal("eeg").path).n_times == recording.signal("eeg").samples
    assert is_valid_snirf(recording.signal("nirs").path, tmp_path)


@pytest.mark.realtime
def test_when_the_disk_takes_no_more_it_says_so_and_keeps_the_rest(hybrid_folder, paradigm, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    with emulated(hybrid_folder / "sub-01/ses-1") as ports:
        command = [*BROWLINE, "record", tmp_path / "out", "--paradigm", paradigm, "--eeg-port", ports["eeg"]]
        result = subprocess.run(command, capture_output=True, text=True, check=False, preexec_fn=limit_files)
    assert (result.returncode, "are kept" in result.stderr, "Traceback" in result.stderr) == (2, True, False)
    (recording,) = browline.read_recordings(tmp_path / "out")
    room_seconds = (20_000 - 9 * 256) / (250 * 8 * 3)
    assert recording.signal("eeg").samples / 250 > room_seconds - 1


def test_it_refuses_a_folder_of_other_files_and_a_bad_label(tmp_path):
    (tmp_path / "mine").touch()
    with pytest.raises(BrowlineError, match="neither empty nor"):
        browline.record(tmp_path, Sitting(ports={"eeg": "unused"}))
    with pytest.raises(BrowlineError, match="letters and digits"):
        Sitting(subject="../up", ports={"eeg": "unused"})


def documented_toml(first_line):
    text = "".join(page.read_text() for page in sorted((ROOT / "docs").glob("*.md")))
    return first_line + text.split(f"```toml\n{first_line}")[1].split("```")[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_documented_files_are_read_from_any_editor(tmp_path, encoding):
    def saved(first_line):
        (tmp_path / "file").write_bytes(
            ("# für Tests\n" + documented_toml(first_line)).replace("\n", "\r\n").encode(encoding)
        )
        return tmp_path / "file"

    assert read_wiring(saved("[eeg]")) == PRESETS["pico"] | {
        "cue": {"pin": 15},
        "outputs": {"arithmetic": 14},
        "radio": {"tx": 8, "baudrate": 9600},
    }
    assert read_optodes(saved("wavelengths")).names == ("S1_D1", "S2_D1")
    paradigm, random = find_paradigm(saved("classes")), np.random.default_rng(0)
    assert (paradigm.task, paradigm.pause, len(paradigm.events(paradigm.trials, random))) == (
        (10, 10),
        (15, 17),
        30,
    )
    assert "{" not in paradigm.prompt("arithmetic", random)


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (find_paradigm, QUICK.replace("trials", "trails"), "Did you mean 'trials'"),
        (find_paradigm, QUICK.replace("task = 1", 'task = "one"'), "give a number"),
        (find_paradigm, QUICK.replace("task = 1", "task = 1,5"), "point in decimals"),
        (find_paradigm, QUICK.replace('"rest"', '"arithmetic"'), "different names"),
        (read_wiring, "[eeg]\nuart = 0\n[nirs]\nuart = 0", "twice"),
        (read_wiring, "[eeg]\nrx = 1", "'uart' in .eeg. is missing"),
        (
            read_optodes,
            'wavelengths = [760, 850]\nsources = ["AF7"]\ndetectors = ["Fp1"]\npairs = [[1, 2]]',
            "numbered from 1",
        ),
    ],
)
def test_a_mistake_in_a_file_is_named(tmp_path, reader, text, cause):
    (tmp_path / "file.toml").write_text(text)
    with pytest.raises(BrowlineError, match=cause):
        reader(tmp_path / "file.toml")
