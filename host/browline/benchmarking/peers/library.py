"""CMSIS-DSP's C source, from the source distribution of `cmsisdsp` on whichever index pip is set to use.

The archive is pinned by its SHA-256, and none of its Python is run.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from browline.boards.firmware.toolchain import cache_folder
from browline_export.errors import BrowlineError
from browline_export.files import write_atomically

from . import metadata_backend

VERSION = "1.10.3"
SHA256 = "307d32298faa7c58db912851027fce35f886fec7eb1a27c4b309ce1a97f47519"
ARCHIVE = f"cmsisdsp-{VERSION}.tar.gz"
HEADER_FOLDERS = ("Include", "PrivateInclude")


def unpack(c_files: Collection[str], folder: Path) -> None:
    """Write the library's headers and the C files of those names into `folder`, each in its own place."""
    with tarfile.open(_find_archive()) as archive:
        for member in archive:
            parts = PurePosixPath(member.name).parts[1:]
            if not member.isfile() or not parts or ".." in parts:
                continue
            wanted = parts[0] in HEADER_FOLDERS or (parts[0] == "Source" and parts[-1] in c_files)
            if wanted and (content := archive.extractfile(member)):
                target = folder.joinpath(*parts)
                target.parent.mkdir(parents=True, exist_ok=True)
                target.write_bytes(content.read())


def _find_archive() -> Path:
    cached = cache_folder() / ARCHIVE
    if not cached.is_file() or hashlib.sha256(cached.read_bytes()).hexdigest() != SHA256:
        with tempfile.TemporaryDirectory() as scratch:
            write_atomically(cached, _download(Path(scratch), cached))
    return cached


def _download(folder: Path, destination: Path) -> bytes:
    (folder / "pinned.txt").write_text(f"cmsisdsp=={VERSION} --hash=sha256:{SHA256}\n")
    # The archive names setuptools.build_meta as its backend. Without isolation, pip finds ours first.
    backend = folder / "backend" / "setuptools"
    backend.mkdir(parents=True)
    (backend / "__init__.py").touch()
    shutil.copyfile(metadata_backend.__file__, backend / "build_meta.py")
    command = [sys.executable, "-m", "pip", "download", "--quiet", "--no-input", "--no-deps"]
    command += ["--disable-pip-version-check", "--no-binary", "cmsisdsp", "--no-build-isolation"]
    command += ["--require-hashes", "--requirement", str(folder / "pinned.txt"), "--dest", str(folder)]
    environment = {**os.environ, "PYTHONPATH": str(backend.parent)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    if result.returncode or not (folder / ARCHIVE).is_file():
        raise BrowlineError(
            "CMSIS-DSP's source could not be fetched with pip. Check the network and pip's settings, or put "
            f"PyPI's {ARCHIVE} in {destination.parent}.\n" + "\n".join(result.stderr.splitlines()[-8:])
        )
    return (folder / ARCHIVE).read_bytes()
