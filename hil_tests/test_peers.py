"""The CMSIS-DSP peers on the emulated board."""

import io
import shutil
import tarfile
from dataclasses import replace

import numpy as np
import pytest

from browline import BoardError, BrowlineError
from browline.benchmarking.peers import executable, library, measure_peers
from browline.benchmarking.peers.workload import Workload
from support import missing


@pytest.fixture(scope="module")
def counts():
    try:
        return measure_peers()
    except BrowlineError as error:
        missing(str(error))


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("BROWLINE_CACHE", str(tmp_path))
    return tmp_path


def test_the_counts_are_near_the_stated_baselines(counts):
    # The margin is for other versions of the compiler.
    assert counts == pytest.approx({"cmsis_q31": 504_000, "cmsis_f32": 411_000}, rel=0.1)


def test_a_second_run_builds_nothing_and_counts_the_same(counts, monkeypatch):
    monkeypatch.setattr(executable, "_build", lambda number_format: pytest.fail("built again"))
    assert measure_peers() == counts


@pytest.mark.parametrize("number_format", ["q31", "f32"])
def test_a_board_with_one_wrong_filter_is_caught(counts, monkeypatch, number_format):
    encode = getattr(Workload, f"as_{number_format}")

    def spoilt(workload):
        sections = workload.sections.copy()
        sections[-1, -1, :3] *= 1.01
        return encode(replace(workload, sections=sections))

    monkeypatch.setattr(Workload, f"as_{number_format}", spoilt)
    with pytest.raises(BoardError, match=f"cmsis_{number_format} disagrees with SciPy"):
        measure_peers()


def test_an_output_that_is_not_a_number_is_caught(counts, monkeypatch):
    encode = Workload.as_f32
    monkeypatch.setattr(Workload, "as_f32", lambda each: encode(each)[:-4] + np.float32("nan").tobytes())
    with pytest.raises(BoardError, match="cmsis_f32 disagrees with SciPy"):
        measure_peers()


def test_a_program_that_faults_is_an_error(counts, monkeypatch, tmp_path):
    faulty = shutil.copytree(executable._SOURCES, tmp_path / "sources") / "q31.c"
    faulty.write_text(faulty.read_text().replace("workload = loaded;", "__builtin_trap();"))
    monkeypatch.setattr(executable, "_SOURCES", faulty.parent)
    (tmp_path / "faulty.elf").write_bytes(executable._build("q31"))
    monkeypatch.setattr(executable, "_find_program", lambda number_format: tmp_path / "faulty.elf")
    with pytest.raises(BoardError, match="q31 stopped before its results"):
        measure_peers()


@pytest.mark.parametrize(
    ("tool", "package"), [("qemu-system-arm", "qemu-system-arm"), ("arm-none-eabi-gcc", "gcc-arm-none-eabi")]
)
def test_a_missing_tool_names_its_package(empty_cache, monkeypatch, tool, package):
    monkeypatch.setattr(shutil, "which", lambda name: None if name == tool else name)
    with pytest.raises(BrowlineError, match=f"apt-get install {package}"):
        measure_peers()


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
    library.unpack(["A/wanted.c"], tmp_path / "unpacked")
    assert sorted(file.name for file in tmp_path.rglob("*.[ch]")) == ["a.h", "wanted.c"]
