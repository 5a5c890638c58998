"""The runtime as part of the emulated board's firmware."""

import subprocess

import pytest

import browline
from benches import headset, monitored
from browline import BrowlineError, Options
from browline.api.deploy import deploy_on
from browline.boards.firmware import built_in
from browline.boards.firmware.images import find_firmware
from browline.boards.repl import connect
from support import BROWLINE, FIXTURES


@pytest.fixture(scope="module")
def firmware(qemu):
    return find_firmware("built-in")


def test_every_operation_gives_the_hosts_bits(firmware, hybrid):
    model = browline.train(hybrid[:2], Options(recipe=FIXTURES / "recipe-v1.toml", window=2))
    result = browline.verify(model, hybrid[2], board="qemu-m4", firmware=firmware, seconds=10)
    assert (result.decisions, result.mismatches, result.lost_samples) == (9, 0, 0)


def test_a_deploy_copies_the_runtime_only_if_the_firmware_has_another(
    firmware, hybrid, continuous_model, monkeypatch, caplog
):
    def deployed(board, folder):
        free_ram = deploy_on(board, continuous_model).free_ram_bytes
        assert any(isinstance(each, browline.Decision) for each in monitored(board, 20))
        with connect(board) as repl:
            return free_ram, repl.exists(f"/browline/{folder}/browline_device")

    with headset("qemu-m4", continuous_model, hybrid[2], firmware=firmware) as board:
        free_ram, is_copied = deployed(board, "a")
        assert not is_copied and not caplog.text
        monkeypatch.setattr(built_in, "digest", lambda: "of a later release")
        less_ram, is_copied = deployed(board, "b")
    assert is_copied and "another release's runtime" in caplog.text
    assert less_ram < free_ram - 12_000  # so it is the copy that runs


def test_sources_go_only_into_an_empty_folder(tmp_path):
    subprocess.run([*BROWLINE, "firmware", "--sources", tmp_path], check=True)
    (tmp_path / "manifest.py").write_text("mine")
    with pytest.raises(BrowlineError, match="not empty"):
        built_in.write_sources(tmp_path)
    assert (tmp_path / "manifest.py").read_text() == "mine"
    assert (tmp_path / "browline/micropython.cmake").is_file()
