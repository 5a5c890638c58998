"""The Muse S Athena's files, whose optics are fNIRS."""

import numpy as np
import pytest

import browline
from simulated_athena import ELECTRODES, athena_day, trials

SERIES = tuple(f"S{pair}_D{pair} {nm}" for ring in ((1, 2), (3, 4)) for nm in (730, 850) for pair in ring)


@pytest.fixture(scope="module")
def day():
    return athena_day(trials(2, first=2), 20)


def test_brainflows_own_files_are_one_run(day, tmp_path, caplog):
    from brainflow import DataFilter

    paths = [tmp_path / "default.csv", tmp_path / "ancillary.csv"]
    for path, table in zip(paths, (day.eeg_table(), day.optics_table()), strict=True):
        table[:, -2] = np.ceil(table[:, -2] * 20) / 20  # stamps of arrival
        DataFilter.write_file(np.ascontiguousarray(table.T), str(path), "w")
    (recording,) = browline.read_recordings(paths)
    eeg, nirs = recording.signals
    assert (eeg.channels, eeg.rate, nirs.channels, nirs.rate) == (ELECTRODES, 256, SERIES, 64)
    np.testing.assert_allclose(eeg.read(range(4)), 1e-6 * day.eeg, atol=1e-11)
    np.testing.assert_array_equal(nirs.read(range(8)), day.optics[:, :8])
    assert [pair.distance_m for pair in nirs.pairs] == pytest.approx([0.03] * 4)
    assert [(event.onset, event.label) for event in recording.events] == [(2, "1"), (7, "2")]
    assert "None of that is confirmed" in caplog.text


def test_four_optical_values_are_the_inner_pairs(day, tmp_path):
    table = day.optics_table()
    table[:, 5:17] = 0
    np.savetxt(tmp_path / "optics.csv", table, fmt="%.6f", delimiter="\t")
    assert browline.read_recordings(tmp_path / "optics.csv")[0].signals[0].channels == SERIES[4:]


@pytest.mark.parametrize(("width", "rate"), [(11, 250), (20, 512)])
def test_another_board_with_as_many_columns_is_not_taken_for_it(tmp_path, width, rate):
    table = np.random.default_rng(0).normal(0, 20, (1000, width))
    table[:, 0], table[:, -2], table[:, -1] = np.arange(1000) % 256, 1.75e9 + np.arange(1000) / rate, 0
    np.savetxt(tmp_path / "other.csv", table, fmt="%.6f", delimiter="\t")
    with pytest.raises(browline.BrowlineError, match="does not say which are EEG"):
        browline.read_recordings(tmp_path / "other.csv")


@pytest.mark.parametrize(("values", "series"), [(16, SERIES), (8, SERIES), (4, SERIES[4:]), (0, None)])
def test_mind_monitors_optics_are_read_beside_its_eeg(day, tmp_path, values, series):
    """A row for each EEG sample. The optics repeat their last value, and an event has a row of its own."""
    header = ["TimeStamp", "Alpha_TP9", *(f"RAW_{name}" for name in ELECTRODES), "AUX_1", "Accelerometer_X"]
    header += [
        *(f"Optics{number}" for number in range(1, 17)),
        "Heart_Rate",
        "HSI_TP9",
        "Battery",
        "Elements",
    ]
    light = day.optics.repeat(4, axis=0) / 32768
    lines = [",".join(header)]
    for number, microvolts in enumerate(day.eeg + 725):
        stamp = f"2026-03-01 10:00:{number // 8 / 32:06.3f}"
        optics = [f"{value:.6f}" if at < values else "" for at, value in enumerate(light[number])]
        lines.append(
            ",".join(
                [stamp, "0.5", *(f"{each:.4f}" for each in microvolts), "700", "0.1", *optics, "70,1,88"]
            )
        )
        if number == 1023:
            lines.append(stamp + "," * (len(header) - 1) + "/Marker/1")
    (tmp_path / "mindMonitor.csv").write_text("\n".join(lines))
    (recording,) = browline.read_recordings(tmp_path / "mindMonitor.csv")
    assert recording.signal("eeg").channels == ELECTRODES
    assert recording.signal("eeg").rate == pytest.approx(256, rel=0.002)
    assert [(round(event.onset, 1), event.label) for event in recording.events] == [(4, "/Marker/1")]
    nirs = recording.signal("nirs")
    assert (nirs and nirs.channels) == series
    if nirs:
        np.testing.assert_allclose(nirs.read(range(4)), light[:, :4], atol=1e-6)
        assert nirs.pairs[0].distance_m == pytest.approx(0.03)
