"""The import contracts that `make lint` runs: they hold, and they can fail."""

import graphlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import grimp
import pytest

from support import ROOT

PACKAGES = {"host": "browline", "export": "browline_export", "device": "browline_device"}


@pytest.mark.parametrize(
    ("file", "imported", "contract"),
    [
        ("device/browline_device/compat.py", "browline_export.errors", "Host, export, device"),
        ("export/browline_export/errors.py", "browline.support.display", "Host, export, device"),
        ("host/browline/recipes/recipe.py", "browline.training.options", "The host's layers"),
        ("export/browline_export/model/prune.py", "browline_export.targets.tables", "Export's layers"),
        ("device/browline_device/engine.py", "browline_device.fixed_engine", "The device's layers"),
        ("host/browline/training/options.py", "browline.training.examples", "No circle within any folder"),
    ],
)
def test_a_wrong_import_breaks_its_contract_even_inside_a_function(tmp_path, file, imported, contract):
    for folder in PACKAGES:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    with (tmp_path / file).open("a") as source:
        source.write(f"\n\ndef hidden():\n    import {imported}\n")
    command = [
        Path(sys.executable).with_name("lint-imports"),
        "--no-cache",
        "--config",
        ROOT / ".importlinter",
    ]
    copies = {"PYTHONPATH": os.pathsep.join(str(tmp_path / folder) for folder in PACKAGES)}
    result = subprocess.run(command, env=os.environ | copies, capture_output=True, text=True, check=False)
    assert result.returncode == 1
    assert f"{contract} BROKEN" in result.stdout


def test_no_circle_runs_through_a_packages_own_module():
    """The contracts compare siblings, so they cannot see one that goes through an `__init__.py`."""
    graph = grimp.build_graph(*PACKAGES.values(), cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    in_order = list(graphlib.TopologicalSorter(imports).static_order())  # which raises on a circle
    assert in_order.index("browline_device.compat") < in_order.index("browline.cli")
