"""Every recipe, trained on a simulated hybrid subject, on every engine."""

import pytest

import browline
from benches import verify_on, wasm_board
from browline import Options
from browline.recipes.loading import NAMES
from browline_export.targets import engines
from support import FIXTURES

# Evoked potentials need a cue. The others decide every second, which gives more decisions to compare.
WINDOWS = dict.fromkeys(NAMES, 4) | {"putze2014": None}


@pytest.mark.parametrize("name", NAMES)
def test_a_recipe_meets_every_engines_bound_and_verifies_on_the_emulated_board(qemu, hybrid, tmp_path, name):
    model = browline.train(hybrid[:2], Options(recipe=name, window=WINDOWS[name]))
    for engine in ("fixed", "ulab", "onnx"):
        room = {"ram_bytes": 256 * 1024} if engine == "ulab" else {}  # three recipes need more in float
        report = browline.export_model(model, tmp_path / engine, to=engine, data=hybrid[2], **room)
        assert report.same_label >= 0.99
        assert (
            engines.has_trees(model)
            or report.largest_probability_error < engines.MOST_PROBABILITY_ERROR[engine]
        )
    result = browline.verify(model, hybrid[2], board=qemu, seconds=15 if WINDOWS[name] else 45)
    assert (result.decisions, result.mismatches, result.lost_samples) == (12 if WINDOWS[name] else 2, 0, 0)


def test_real_ulab_runs_every_operation(hybrid):
    model = browline.train(hybrid[:2], Options(recipe=FIXTURES / "recipe-v1.toml", window=2))
    result = verify_on(wasm_board, model, hybrid[2], 10, "ulab")
    assert (result.decisions, result.mismatches, result.lost_samples) == (9, 0, 0)
