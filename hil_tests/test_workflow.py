"""The builder's four commands, on the emulated board behind a serial port."""

import json
import subprocess

import mne
import numpy as np

from browline.boards.repl import connect
from support import BROWLINE, emulated, is_valid_snirf

PARADIGM = 'classes = ["arithmetic", "rest"]\ntask = 3\npause = 1\ntrials = 8\nlead_in = 1\n'


def test_record_train_deploy_reset_monitor(qemu, tmp_path):
    def browline(*arguments):
        return json.loads(
            subprocess.check_output([*BROWLINE, *arguments, "--json"], cwd=tmp_path, stdin=subprocess.DEVNULL)
        )

    (tmp_path / "short.toml").write_text(PARADIGM)
    with emulated("--board", "qemu-m4", "--effect", "6") as ports:
        board = ["--board", ports["board"]]
        recorded = browline(
            "record", "data", *board, "--paradigm", "short.toml", "--cue-port", ports["cues"], "--simulated"
        )
        assert (recorded["trials"], recorded["lost_samples"]) == (8, {"eeg": 0, "nirs": 0})
        bdf, snirf = (tmp_path / name for name in recorded["files"])
        assert is_valid_snirf(snirf, tmp_path)
        assert len(mne.io.read_raw_snirf(snirf).annotations) == 8
        assert mne.io.read_raw_bdf(bdf).ch_names[:2] == ["Fp1", "Fp2"]

        browline("train", "data", "--window", "1", "-o", "model")
        assert browline("deploy", "model", *board)["engine"] == "fixed"
        with connect(ports["board"]) as repl:
            repl.start("import machine\nmachine.reset()")
            repl.restart = lambda: None  # so that only the reset can have started it

        shares = []
        for cue in ("rest", "arithmetic"):
            with open(ports["cues"], "w") as cues:  # noqa: PTH123
                print(cue, file=cues)
            watched = browline("monitor", *board, "--seconds", "8", "--log", f"{cue}.jsonl")
            decisions = [each for each in watched["decisions"] if each["source"]]
            shares.append(np.mean([each["probabilities"]["arithmetic"] for each in decisions[-5:]]))
    assert shares[0] < 0.5 < shares[1]
    assert [json.loads(line) for line in (tmp_path / "arithmetic.jsonl").read_text().splitlines()] == watched[
        "decisions"
    ]
    health = watched["health"]
    assert (health["lost_samples"], len(health["quality"]["nirs"])) == ({"eeg": 0, "nirs": 0}, 18)
    assert 0 < health["load"] < 1
