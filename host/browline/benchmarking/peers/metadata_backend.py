"""A build backend (PEP 517) that only repeats the metadata which a source distribution already holds.

`pip download` always asks a backend for metadata. The real one would install NumPy and CMake and run the
package's setup.py, so `library` gives pip this one instead.
"""

import shutil
from pathlib import Path


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: object = None) -> str:
    folder = Path(metadata_directory) / "cmsisdsp.dist-info"
    folder.mkdir()
    shutil.copyfile("PKG-INFO", folder / "METADATA")
    return folder.name
