import mne
import numpy as np
import pytest
from scipy import signal

import browline
from browline import BrowlineError, Simulation
from support import is_valid_snirf


@pytest.mark.slow
def test_by_default_it_is_as_hard_as_the_published_data(tmp_path):
    result = browline.evaluate(browline.simulate(tmp_path, Simulation(subjects=6)))
    assert result.simulated
    assert 0.75 <= result.by_modality["eeg"] <= 0.85
    assert 0.75 <= result.by_modality["nirs"] <= 0.85
    assert result.balanced_accuracy >= 0.03 + max(result.by_modality["eeg"], result.by_modality["nirs"])


@pytest.mark.slow
@pytest.mark.parametrize(("good", "noise"), [("eeg", "nirs"), ("nirs", "eeg")])
def test_a_modality_of_pure_noise_costs_the_hybrid_little(tmp_path, good, noise):
    simulation = Simulation(subjects=6, **{f"{noise}_effect": 0})
    scores = browline.evaluate(browline.simulate(tmp_path, simulation)).by_modality
    assert scores["hybrid"] >= scores[good] - 0.03


@pytest.mark.slow
def test_without_an_effect_it_decodes_at_chance(tmp_path):
    result = browline.evaluate(browline.simulate(tmp_path, Simulation(subjects=6, sessions=2, effect=0)))
    assert list(result.by_modality.values()) == pytest.approx([0.5] * 3, abs=0.07)


def test_a_seed_gives_the_same_files_and_another_seed_others(tmp_path):
    def files(name, seed):
        folder = browline.simulate(tmp_path / name, Simulation(seed=seed, sessions=1, trials=2))
        return [each.read_bytes() for each in sorted(folder.rglob("*")) if each.suffix in (".bdf", ".snirf")]

    first = files("a", 5)
    assert first == files("b", 5)
    assert all(one != other for one, other in zip(first, files("c", 6), strict=True))


def test_the_eeg_has_offsets_mains_blinks_and_a_falling_spectrum(hybrid):
    raw = mne.io.read_raw_bdf(hybrid[0].signal("eeg").path, preload=True)
    hertz, power = signal.welch(raw.get_data("F3")[0], 250, nperseg=500)
    at = dict(zip(hertz, power, strict=True))
    assert np.abs(raw.get_data().mean(axis=1)).max() > 0.01
    assert at[50] > 20 * at[45]
    assert at[2] > at[15] > at[40]
    brow, crown = np.abs(raw.filter(1, 10).get_data(["Fp1", "Fz"])).max(axis=1)
    assert brow > 1.5 * crown


def test_the_snirf_is_valid_and_its_light_has_a_pulse(hybrid, tmp_path):
    path = hybrid[0].signal("nirs").path
    assert is_valid_snirf(path, tmp_path)
    density = mne.preprocessing.nirs.optical_density(mne.io.read_raw_snirf(path))
    assert mne.preprocessing.nirs.scalp_coupling_index(density).min() > 0.8


def test_it_never_writes_over_files(tmp_path):
    (tmp_path / "mine").write_text("kept")
    with pytest.raises(BrowlineError, match="not an empty folder"):
        browline.simulate(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["mine"]
