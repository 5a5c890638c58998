"""The CMSIS-DSP peers on the emulated board."""

import io
import shutil
import tarfile
from dataclasses import replace

import numpy as np
import pytest

from browline import BoardError, BrowlineError
from browline.benchmarking.comparison import cmsis_trials
from browline.benchmarking.peers import cmsis, executable, image, library
from browline.benchmarking.peers.functions import BY_OPERATION, F32, Q15, Q31
from browline.benchmarking.peers.workload import workload_of
from browline_export.model import ops
from support import missing


@pytest.fixture(scope="module")
def workload(default_model):
    return workload_of(default_model)


def peer_on(workload, architecture):
    try:
        executable.qemu_command("")
        return cmsis.Peer(workload, architecture)
    except BrowlineError as error:
        missing(str(error))


@pytest.fixture
def peer(workload):
    return peer_on(workload, "armv7m")


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWLINE_CACHE", str(tmp_path))
    return tmp_path


def most_exact(workload):
    return {node: BY_OPERATION[type(workload.tasks[node].op)][0] for node in workload.nodes}


def test_the_workload_is_all_of_the_models_eeg_arithmetic(default_model, workload):
    program = default_model.program
    kinds = (ops.Resample, ops.Affine, ops.Biquads, ops.HopProducts)
    on_samples = [at for at, shape in enumerate(program.shapes) if shape.phase.name != "DECISIONS"]
    expected = [
        at for at in on_samples if program.shapes[at].stream == 0 and type(program.nodes[at].op) in kinds
    ]
    assert workload.nodes == expected
    assert (len(workload.features), len(workload.guards)) == (3, 1)
    assert 0 < workload.own_error < 2e-3


def test_a_model_without_eeg_has_no_peer(light_model):
    with pytest.raises(BrowlineError, match="so it has no peer"):
        workload_of(light_model)


def test_an_error_is_a_share_of_the_channels_powers(workload):
    sums = {node: workload.tasks[node].exact * 1.02 for node in workload.features}
    assert workload.error(sums, workload.features) == pytest.approx(0.02)


@pytest.mark.parametrize("architecture", ["armv7m", "armv6m"])
def test_every_fixed_point_function_agrees_with_scipy(workload, architecture):
    """Or the search would pass over a faulty one, to Browline's advantage. The high-pass needs 31 bits."""
    peer = peer_on(workload, architecture)
    _, *others = workload.nodes
    for kind, functions in BY_OPERATION.items():
        for function in functions:
            if function.takes != F32:
                changes = {node: function for node in others if type(workload.tasks[node].op) is kind}
                error = peer.run(most_exact(workload) | changes).error
                assert error < (0.02 if function.takes == Q15 else 1e-3), function.name


def test_the_search_gains_by_q15_and_stays_like_browline(workload, peer):
    fastest, q31_alone = peer.fastest({Q31, Q15}), peer.fastest({Q31})
    assert fastest.total < q31_alone.total < peer.run(most_exact(workload)).total
    assert max(fastest.error, q31_alone.error) <= max(10 * workload.own_error, 1e-3)
    assert "arm_q31_to_q15" in [function.name for _, function in fastest.costs]
    # Only with DSP instructions do the 8,800 biquad steps take about ten instructions each.
    filtering = sum(cost for (_, function), cost in fastest.costs.items() if "biquad" in function.name)
    assert 5 * 8800 < filtering < 14 * 8800


def test_a_second_run_builds_nothing_and_counts_the_same(workload, peer, monkeypatch):
    monkeypatch.setattr(executable, "_build", lambda *_: pytest.fail("built again"))
    choice = most_exact(workload)
    assert cmsis.Peer(workload, "armv7m").run(choice) == peer.run(choice)


@pytest.mark.parametrize(("numbers", "gain"), [(Q31, 1.02), (F32, 1.02), (F32, np.nan)])
def test_a_board_with_one_wrong_mix_is_caught(workload, peer, monkeypatch, numbers, gain):
    scaled = image.scaled
    wrong = workload.tasks[workload.tasks[workload.features[-1]].source]

    def spoilt(task, source, *arguments):
        if task is not wrong:
            return scaled(task, source, *arguments)
        return scaled(replace(task, op=replace(task.op, weights=task.op.weights * gain)), source, *arguments)

    monkeypatch.setattr(image, "scaled", spoilt)
    with pytest.raises(BoardError, match="disagrees with SciPy"):
        peer.fastest({numbers})


def test_a_program_that_faults_is_an_error(workload, peer, monkeypatch):
    monkeypatch.setattr(image, "_SIGNALS", 0xF0000000)  # where the board has no memory
    with pytest.raises(BoardError, match="stopped before its results"):
        peer.run(most_exact(workload))


def test_without_a_compiler_cmsis_is_left_out_with_a_warning(workload, empty_cache, monkeypatch, caplog):
    monkeypatch.setattr(shutil, "which", lambda name: None if name == "arm-none-eabi-gcc" else name)
    assert cmsis_trials(workload) == {}
    assert "CMSIS-DSP was not measured" in caplog.text
    assert "apt-get install gcc-arm-none-eabi" in caplog.text


def test_without_qemu_its_package_is_named(workload, peer, monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: None)
    with pytest.raises(BrowlineError, match="apt-get install qemu-system-arm"):
        peer.run(most_exact(workload))


def test_an_archive_with_another_checksum_is_refused(empty_cache, monkeypatch):
    """The same wrong file lies in the cache, and is all that pip can find."""
    (empty_cache / library.ARCHIVE).write_bytes(b"something else")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(empty_cache))
    with pytest.raises(BrowlineError, match=rf"(?s)could not be fetched with pip.*{library.SHA256}"):
        library.unpack((), empty_cache / "unpacked")


def test_only_the_wanted_plain_files_are_unpacked(tmp_path, monkeypatch):
    with tarfile.open(tmp_path / "archive.tar", "w") as archive:
        for name in ("Include/a.h", "Source/A/wanted.c", "Source/A/other.c", "Include/../../outside.h"):
            archive.addfile(tarfile.TarInfo(f"top/{name}"), io.BytesIO())
        link = tarfile.TarInfo("top/Include/link.h")
        link.type, link.linkname = tarfile.SYMTYPE, "a.h"
        archive.addfile(link)
    monkeypatch.setattr(library, "_find_archive", lambda: tmp_path / "archive.tar")
    library.unpack(["wanted.c"], tmp_path / "unpacked")
    assert sorted(file.name for file in tmp_path.rglob("*.[ch]")) == ["a.h", "wanted.c"]
