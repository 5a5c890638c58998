"""The builder's commands, on an emulated Pico behind a serial port."""

import json
import subprocess
import time
from pathlib import Path

import mne
import numpy as np

from support import BROWLINE, emulated, is_valid_snirf

PARADIGM = 'classes = ["arithmetic", "rest"]\ntask = 4\npause = 1\ntrials = 8\nlead_in = 1\n'
NONE_LOST = {"eeg": 0, "nirs": 0}


def test_record_train_deploy_power_cycle_monitor_and_deploy_again(pico, tmp_path):
    def browline(*arguments):
        return json.loads(
            subprocess.check_output([*BROWLINE, *arguments, "--json"], cwd=tmp_path, stdin=subprocess.DEVNULL)
        )

    (tmp_path / "short.toml").write_text(PARADIGM)
    with emulated("--board", pico, "--effect", "6") as ports:
        board = ["--board", ports["board"]]
        recorded = browline(
            "record", "data", *board, "--paradigm", "short.toml", "--cue-port", ports["cues"], "--simulated"
        )
        assert (recorded["trials"], recorded["lost_samples"]) == (8, NONE_LOST)
        bdf, snirf = (tmp_path / name for name in recorded["files"])
        assert is_valid_snirf(snirf, tmp_path)
        assert len(mne.io.read_raw_snirf(snirf).annotations) == 8
        assert mne.io.read_raw_bdf(bdf).ch_names[:2] == ["Fp1", "Fp2"]

        browline("train", "data", "--window", "4", "-o", "model")
        deployed = browline("deploy", "model", *board)
        assert (deployed["engine"], deployed["front_ends"]) == (
            "fixed",
            dict.fromkeys(NONE_LOST, "streaming"),
        )

        Path(ports["controls"]).write_text("power\n")
        while Path(ports["board"]).exists():
            time.sleep(0.01)
        shares = []
        for cue in ("rest", "arithmetic"):
            Path(ports["cues"]).write_text(f"{cue}\n")
            watched = browline("monitor", *board, "--seconds", "10", "--log", f"{cue}.jsonl")
            assert watched["health"]["lost_samples"] == watched["health"]["restarts"] == NONE_LOST
            assert "hybrid" in {each["source"] for each in watched["decisions"]}
            shares.append(
                np.mean([each["probabilities"]["arithmetic"] for each in watched["decisions"][-3:]])
            )
            if cue == "rest":
                assert watched["decisions"][0]["time"] <= 8  # it began afresh
        assert shares[0] < shares[1]
        logged = [json.loads(line) for line in (tmp_path / "arithmetic.jsonl").read_text().splitlines()]
        assert logged == watched["decisions"]
        assert len(watched["health"]["quality"]["nirs"]) == 18
        assert 0 < watched["health"]["load"] < 1

        # By now its watchdog runs.
        assert browline("deploy", "model", *board)["front_ends"] == deployed["front_ends"]
