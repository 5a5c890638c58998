"""The direct reading of an EDF file is MNE's, and every odd file is left to MNE."""

from datetime import time

import edfio
import mne
import numpy as np
import pytest

from browline import Reading
from browline.recordings.formats.edf_header import read_header
from browline.recordings.formats.plain_edf import read_if_plain
from browline.recordings.formats.through_mne import from_raw

UNITS = {"Fp1": "uV", "Fp2": "mV", "Cz": "", "Oz": "nV"}
SIGNALS = range(len(UNITS))
# Where the second signal's fields begin, in a file that also has annotations.
LABEL, PHYSICAL_MINIMUM, DIGITAL_MAXIMUM, LENGTH = 272, 784, 904, 1344


@pytest.fixture
def path(tmp_path):
    random = np.random.default_rng(0)
    signals = [
        edfio.EdfSignal(random.normal(3, 20, 500), 200, label=label, physical_dimension=unit)
        for label, unit in UNITS.items()
    ]
    notes = [edfio.EdfAnnotation(1, None, "rest")]
    edf = edfio.Edf(signals, annotations=notes, starttime=time(13, 5, 9), data_record_duration=0.5)
    edf.write(tmp_path / "a.edf")
    return tmp_path / "a.edf"


def test_it_gives_the_very_numbers_of_mne(path):
    ours = read_if_plain(path, read_header(path), SIGNALS, Reading())
    theirs = from_raw(mne.io.read_raw_edf(path, verbose="error"), path, Reading())
    assert (ours.rate, ours.samples, ours.started) == (theirs.rate, theirs.samples, theirs.started)
    assert [(own.name, own.kind) for own in ours.channels] == [
        (own.name, own.kind) for own in theirs.channels
    ]
    for indices, stop in ((SIGNALS, 500), ([3, 1], 101), ([2], 1)):
        np.testing.assert_array_equal(ours.fetch(indices, stop), theirs.fetch(indices, stop))


@pytest.mark.parametrize(
    ("place", "field"),
    [
        pytest.param(168, b"31.02.20", id="no such day"),
        pytest.param(184, b"1024    ", id="wrong size of the header"),
        pytest.param(236, b"-1      ", id="unknown length"),
        pytest.param(236, b"6       ", id="cut off"),
        pytest.param(244, b"0       ", id="records of no duration"),
        pytest.param(LABEL, b"Fp1     ", id="a label twice"),
        pytest.param(LABEL, b"Trigger ", id="a trigger"),
        pytest.param(PHYSICAL_MINIMUM, b"-1,5    ", id="a decimal comma"),
        pytest.param(DIGITAL_MAXIMUM, b"-32768  ", id="no range"),
        pytest.param(LENGTH, b"50      150     ", id="several rates"),
    ],
)
def test_it_leaves_an_odd_file_to_mne(path, place, field):
    content = bytearray(path.read_bytes())
    content[place : place + len(field)] = field
    path.write_bytes(content)
    assert read_if_plain(path, read_header(path), SIGNALS, Reading()) is None
