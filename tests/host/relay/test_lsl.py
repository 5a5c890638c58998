"""Live input through the real liblsl, on loopback alone."""

import time
from contextlib import ExitStack

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

import browline
from browline import BrowlineError, Options, Sitting
from browline.recorder.headset import Headset, connected
from browline.relay.markers import marked_events
from browline_device.words import LOST_BELOW
from live_input import assert_alike, read_until
from lsl_publishers import OPENMUSE_EEG, OPENMUSE_OPTICS, Played, channels, labelled, markers, published
from simulated_athena import athena_day, trials
from support import emulated

pytestmark = [pytest.mark.realtime, pytest.mark.isolated]


def as_openmuse(day):
    return (
        Played("Muse-EEG (1)", "EEG", 256, day.eeg + 725, labelled(OPENMUSE_EEG), "1_eeg"),
        Played("Muse-OPTICS (1)", "PPG", 64, day.optics / 32768, labelled(OPENMUSE_OPTICS), "1_optics"),
    )


def test_a_person_is_recorded_with_markers_trained_on_and_decoded_as_predict_does(tmp_path):
    today = athena_day(trials(20), 120)
    with published(*as_openmuse(today), markers(today.events)):
        sitting = Sitting(devices=["lsl"], markers="Markers", trials=8, seconds=90, simulated=True)
        recorded = browline.record(tmp_path / "data", sitting, show=lambda text: None)
    assert (recorded.trials, recorded.lost_samples) == (8, {"eeg": 0, "nirs": 0})
    (recording,) = browline.read_recordings(tmp_path / "data")
    assert [each.duration for each in recording.events] == pytest.approx([4] * 8, abs=0.1)
    # Find where in the played signal each stored trial begins. The resampler takes 31 ms.
    stored = recording.signal("eeg").read([1])[:, 0]
    played = np.diff(resample_poly(today.eeg[:, 1], 125, 128))
    for event in recording.events:
        excerpt = np.diff(stored[round(event.onset * 250) :][:750])
        began = np.correlate(played, excerpt).argmax() / 250 + 0.031
        true = min(today.events, key=lambda each: abs(each.onset - began))
        assert (event.label, began) == (true.label, pytest.approx(true.onset, abs=0.06))

    model = browline.train(recording, Options(window=2))
    tomorrow = athena_day(trials(3, first=1), 25, session=2)
    with published(*as_openmuse(tomorrow)):
        live = list(browline.run(model, seconds=15))  # the model knows that it came by LSL
    offline = browline.predict(model, list(tomorrow.write(tmp_path / "tomorrow")))
    assert_alike([vars(each) for each in live], [vars(each) for each in offline], count=14)


def test_lost_samples_keep_their_place_and_a_publisher_may_start_again():
    kept = np.r_[0:600, 607:1000]
    ramp = np.outer(np.arange(2500.0), [1, -1])
    first = Played("obci_eeg1", "EEG", 250, ramp[kept], times=kept / 250)  # it has no source id and no labels

    def is_back(counts):
        return (counts[0][:, 0] > 60_000).any()

    with ExitStack() as stack:
        with published(first):
            capture = stack.enter_context(connected(Headset(devices=["lsl"], montage="Fp1,Fp2")))
            (counts,) = read_until(capture, lambda counts: len(counts[0]) >= 900)
        assert np.flatnonzero(counts[:900, 0] < LOST_BELOW).tolist() == list(range(600, 607))
        assert counts[899].tolist() == [8990, -8990]
        assert "names no unit" in capture.notes[0]
        with published(Played("obci_eeg1", "EEG", 250, ramp + 6000)):
            (later,) = read_until(capture, is_back)
            seconds = capture.now()
    assert (later[:, 0] < LOST_BELOW).any()
    assert (len(counts) + len(later)) / 250 == pytest.approx(seconds, abs=0.7)


def test_oxysofts_haemoglobin_joins_a_cyton_on_a_serial_port(hybrid_folder, tmp_path):
    times = np.arange(3000) / 50
    hbo = 0.8 * np.sin(2 * np.pi * 0.2 * times) + 0.3 * np.sin(2 * np.pi * 1.1 * times)
    described = channels(
        {"label": "Rx1 - Tx2 O2Hb", "type": "NIRS"},
        {"label": "Rx1 - Tx2 HHb", "type": "NIRS"},
        {"label": "AD channel 1", "type": "ADC"},
    )
    oxysoft = Played("OxySoft", "NIRS", 50, np.column_stack([hbo, -0.25 * hbo, times]), described)
    paradigm = tmp_path / "quick.toml"
    paradigm.write_text('classes = ["a", "b"]\ntask = 2\npause = 0.2\ntrials = 2\nlead_in = 0.2\n')
    with emulated(hybrid_folder / "sub-01/ses-1") as ports, published(oxysoft):
        sitting = Sitting(ports={"eeg": ports["eeg"]}, devices=["lsl"], paradigm=paradigm, force=True)
        recorded = browline.record(tmp_path / "data", sitting, show=lambda text: None)
    assert recorded.lost_samples == {"eeg": 0, "nirs": 0}
    raw = mne.io.read_raw_snirf(recorded.files[1])
    through_mne = mne.preprocessing.nirs.beer_lambert_law(mne.preprocessing.nirs.optical_density(raw), ppf=6)
    assert through_mne.ch_names == ["S2_D1 hbo", "S2_D1 hbr"]
    found = 1e6 * through_mne.get_data()
    shifts = np.arange(4, 8, 0.005)  # the check of the signal is not kept
    fed = [np.interp(shift + through_mne.times, times, hbo) for shift in shifts]
    errors = [np.std(found - np.outer([1, -0.25], each), axis=1).max() for each in fed]
    assert min(errors) < 0.01


def test_markers_may_be_a_trigger_channel_or_text_from_windows():
    def labels(name, count):
        with marked_events(name, None) as events:
            edges = []
            while len(edges) < 2 * count:
                time.sleep(0.02)
                edges += events.take_edges(time.monotonic())
        return [edge.label for edge in edges if edge.is_start]

    with published(Played("Port", "Trigger", 100, np.repeat([0, 7, 7, 0, 12, 0], 10)[:, None])):
        assert labels("Port", 2) == ["7", "12"]
    texts = [["Übung".encode("cp1252")], ["<休息>".encode()], [b""]]
    with published(Played("Cues", "Markers", 0, texts, times=np.arange(3) / 10)):
        assert labels("markers", 2) == ["Übung", "<休息>"]


def test_a_choice_that_is_open_or_wrong_is_explained():
    def refusal(device, **more):
        with pytest.raises(BrowlineError) as caught, connected(Headset(devices=[device], **more)):
            pass
        return str(caught.value)

    assert "LSLAPICFG" in refusal("lsl,timeout=0")
    rows = np.zeros((1, 2))
    others = [
        Played("Muse", "EEG", 256, rows, labelled(["AF7", "Right AUX"], unit="microvolts"), "left"),
        Played("Muse", "EEG", 256, rows, labelled(["AF7", "AF8"], unit="-3"), "right"),
        Played("Muse", "ACC", 52, rows, labelled(["X", "Y"]), "right"),
        Played("bands", "Other", 25, rows),
    ]
    with published(unheard=others):
        assert "Several LSL streams have EEG" in refusal("lsl")
        assert "There is no AF8" in refusal("lsl,eeg=left", montage="AF7,AF8")
        assert "25 Hz" in refusal("lsl,eeg=bands")
        assert "'bands' (Other)" in refusal("lsl,nirs=Aurora,timeout=0")
        with connected(Headset(devices=["lsl,eeg=right"])) as capture:
            assert (capture.streams[0].channels, capture.notes) == (("AF7", "AF8"), [])
