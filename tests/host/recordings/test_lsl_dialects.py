"""Each publisher's way to describe fNIRS, in an XDF file and as a live stream's pairs."""

import numpy as np
import pytest

import browline
from browline.recordings.lsl_description import describe
from browline.relay.lsl_receiver import as_node
from browline.relay.offer import find_pairs
from lsl_publishers import OPENMUSE_OPTICS, channels, labelled, xml
from recording_files import xdf_stream


def nirx(*more):
    return channels(
        {"label": "frame", "type": "nirs_frame"},
        *(
            {"label": f"1-{detector}:{detector - 1}", "type": "nirs_raw", "wavelength": nm}
            for nm in ("760.0", "850.0")
            for detector in (1, 2)
        ),
        *more,
    )


def nirstar_optodes(kind, *places):
    return xml(f"{kind}s", *(xml(kind, xml("location", x=x, y=y, z=20)) for x, y in places))


def optode(label, function, x):
    return xml("optode", xml("location", X=x, Y=80, Z=0), label=label, function=function)


ATHENA = {"S1_D1": (0, 2), "S2_D2": (1, 3), "S3_D3": (4, 6), "S4_D4": (5, 7)}
TWO = {"S1_D1": (1, 3), "S1_D2": (2, 4)}
# A stream's type, width and description; then its pairs' columns, wavelengths, and distances in mm.
DIALECTS = {
    "aurora": (
        "NIRS",
        7,
        nirx(*({"label": "1-1:0", "custom_name": "S1-D1", "type": f"nirs_{hb}"} for hb in ("hbo", "hbr"))),
        (TWO, (760, 850), None),
    ),
    "nirstar": (
        "NIRS",
        5,
        nirx()
        + xml(
            "montage",
            xml(
                "optodes", nirstar_optodes("source", (0, 80)), nirstar_optodes("detector", (28, 80), (0, 45))
            ),
        ),
        (TWO, (760, 850), [28, 35]),
    ),
    "oxysoft light": (
        "NIRS",
        4,
        labelled(
            ["Rx1 - Tx1 [757nm]", "Rx1 - Tx1 [843nm]", "Rx1 - Tx2 [759nm]", "Rx1 - Tx2 [845nm]"], type="NIRS"
        ),
        ({"S1_D1": (0, 1), "S2_D1": (2, 3)}, (759, 845), None),
    ),
    "oxysoft haemoglobin": (
        "NIRS",
        3,
        labelled(["[1] Rx2 - Tx3 HHb", "[2] Rx2 - Tx3 O2Hb", "Sample number"], type="NIRS", unit="uM"),
        ({"S3_D2": (1, 0)}, None, None),
    ),
    "convention": (
        "NIRS",
        4,
        channels(
            *(
                {
                    "label": f"C{source}{nm}",
                    "type": "Intensity",
                    "source": source,
                    "detector": "Fpz",
                    "wavelen": nm,
                }
                for source in ("AF3", "F3")
                for nm in (690, 830)
            )
        )
        + xml(
            "optodes", optode("F3", "Source", -40), optode("Fpz", "Detector", 0), optode("AF3", "Source", -25)
        ),
        ({"S1_D1": (0, 1), "S2_D1": (2, 3)}, (690, 830), [25, 40]),
    ),
    "openmuse": ("PPG", 16, labelled(OPENMUSE_OPTICS), (ATHENA, (730, 850), [30] * 4)),
    "openmuse with four": (
        "PPG",
        4,
        labelled(OPENMUSE_OPTICS[4:8]),
        ({"S3_D3": (0, 2), "S4_D4": (1, 3)}, (730, 850), [30] * 2),
    ),
    "muse-lsl": (
        "OPTICS",
        16,
        labelled([f"OPT{number}" for number in range(16)], type="OPTICS", unit="a.u."),
        (ATHENA, (730, 850), [30] * 4),
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_live_stream_gives_its_pairs_and_says_what_is_assumed(dialect):
    kind, width, desc, (columns, wavelengths, distances) = DIALECTS[dialect]
    described = describe(as_node(xml("info", xml("desc", desc), type=kind)), width)
    series = {each.name: at for at, each in enumerate(described.channels) if each.kind != "other"}
    pairs = find_pairs(series, described.optodes, "here")
    assert (described.kind, pairs.sites) == ("nirs", columns)
    assert pairs.optodes.wavelengths_nm == (wavelengths or (760, 850))
    assert 1000 * np.array(pairs.optodes.distances_m) == pytest.approx(distances or [30] * len(columns))
    said = " ".join([*described.assumed, *pairs.assumed])
    assert ("30 mm" in said) == (distances is None or "muse" in dialect)
    assert ("850 nm" in said) == (wavelengths is None or "muse" in dialect)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_an_xdf_file_gives_the_same_pairs_and_no_eeg(tmp_path, dialect):
    kind, width, desc, (columns, wavelengths, distances) = DIALECTS[dialect]
    rows = np.arange(1.0, width + 1) + np.random.default_rng(0).normal(0, 0.001, (300, width))
    stream = xdf_stream(1, "Device", kind, 10, 100 + np.arange(300) / 10, rows, desc=desc)
    (tmp_path / "file.xdf").write_bytes(b"XDF:" + stream)
    (nirs,) = browline.read_recordings(tmp_path / "file.xdf")[0].signals
    unit = 1 if wavelengths else 1e-6
    found = {
        pair.name: tuple(
            round(nirs.read([pair.channels[which]]).mean() / unit) - 1
            for which in wavelengths or ("hbo", "hbr")
        )
        for pair in nirs.pairs
    }
    assert found == columns
    if distances:
        assert [1000 * pair.distance_m for pair in nirs.pairs] == pytest.approx(distances)
