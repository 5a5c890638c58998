"""A stored model that takes its first seconds for rest, whatever they hold."""

import json

import pytest

import browline
from browline_export.targets.engines import build_tables, probe_replay, run_tables
from support import FIXTURES

WARNING = "takes its first 5 s for rest, whatever they hold. Train it again"


@pytest.fixture(scope="module")
def stored():
    return browline.load_model(FIXTURES / "calibrated-v1.json")


def test_it_decides_as_it_did(stored):
    expected = json.loads((FIXTURES / "calibrated-v1.expected.json").read_text())["words"]
    tables = build_tables(stored)
    decisions = run_tables(tables.to_bytes(), *probe_replay(stored)).as_words()
    assert [list(words) for words in decisions[::5][: len(expected)]] == expected
    assert not tables.layout.reference


@pytest.mark.parametrize("verb", ["predict", "verify", "export", "run", "deploy"])
def test_each_verb_warns_once(stored, hybrid, tmp_path, caplog, verb):
    if verb == "predict":
        browline.predict(stored, hybrid[:2])
    elif verb == "verify":
        assert browline.verify(stored, hybrid[2], seconds=6).passed
    elif verb == "export":
        browline.export_model(stored, tmp_path / "tables")
    elif verb == "run":
        with pytest.raises(browline.BrowlineError, match="Name its serial ports"):
            next(browline.run(stored, {}))
    else:
        with pytest.raises(browline.BrowlineError, match="cannot be opened"):
            browline.deploy(stored, board=str(tmp_path / "absent" / "port"))
    assert caplog.text.count(WARNING) == 1


def test_a_model_without_a_reference_gets_no_warning(continuous_model, hybrid, caplog):
    browline.predict(continuous_model, hybrid[2])
    assert "earlier release" not in caplog.text
