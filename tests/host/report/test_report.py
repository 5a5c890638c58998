"""The evaluation report: its numbers against independent ones, and the page that carries them."""

import base64
import os
import re
import subprocess
from dataclasses import replace
from html import unescape
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, confusion_matrix

import browline
from browline.recordings.optics import absorption
from browline.report import board_cost, contrasts, verdict
from browline.report.channel_quality import channel_quality
from browline.report.fusion_gain import FusionGain, fusion_gain
from browline.report.head_view import site_places
from browline.report.scalp_maps import with_unplaced_in_rows
from browline.report.time_course import time_course
from browline.training import decoder
from browline.training.held_out import HeldOut
from browline.training.measuring import make_examples
from browline.training.scoring import cross_validate
from browline.training.splits import choose_folds
from support import BROWLINE, edited


def section(page, name):
    return re.search(rf'<(\w+) id="{name}">(.*?)</\1>', page, re.DOTALL)[2]


def words(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def table(html):
    rows = re.findall(r"<tr>(.*?)</tr>", html, re.DOTALL)
    cells = [[words(cell) for cell in re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.DOTALL)] for row in rows]
    return {row[0]: row[1:] for row in cells}


def figure_texts(html):
    images = [ElementTree.fromstring(base64.b64decode(each)) for each in re.findall(r'base64,([^"]*)"', html)]
    return [text.text for image in images for text in image.findall(".//{*}text")]


def only(recording, kind):
    return replace(recording, signals=(recording.signal(kind),))


def during(recording, label, times):
    spans = [(each.onset, each.onset + each.duration) for each in recording.events if each.label == label]
    return np.any([(times >= start) & (times < end) for start, end in spans], axis=0)


def with_earlier_start(examples, seconds):
    """The same examples, with other signal put before each recording."""
    streams = examples.plan.streams
    earlier = [
        replace(
            each,
            start=each.start - seconds,
            seconds=each.seconds + seconds,
            counts=tuple(
                np.vstack([counts[: seconds * stream.rate][::-1], counts])
                for counts, stream in zip(each.counts, streams, strict=True)
            ),
        )
        for each in examples.digitised
    ]
    return replace(examples, digitised=tuple(earlier), hops=examples.hops + streams[0].hops_in(seconds))


def validated(examples, folds):
    return cross_validate(examples, folds, "", keep_decoders=True)


@pytest.fixture(scope="module")
def reported(hybrid, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "new folder" / "report.html"
    result = browline.evaluate(hybrid[:2], report=path)
    assert list(path.parent.iterdir()) == [path]
    return SimpleNamespace(result=result, page=path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def examples(hybrid):
    return make_examples(hybrid[:2], browline.Options())


@pytest.fixture(scope="module")
def day_models(hybrid):
    """For each of two days, a model that was trained on the other."""
    return [browline.train(hybrid[1]), browline.train(hybrid[0])]


def test_scores_and_confusion_are_those_of_models_trained_on_the_other_day(reported, hybrid, day_models):
    decisions = [each for day in (0, 1) for each in browline.predict(day_models[day], hybrid[day])]
    truth, decided = [each.truth for each in decisions], [each.label for each in decisions]
    score = f"{100 * balanced_accuracy_score(truth, decided):.1f} %"
    assert f"Beats chance: {score} balanced accuracy on simulated data" in section(reported.page, "verdict")
    assert table(section(reported.page, "scores"))["EEG + fNIRS"][0] == score
    shown = table(section(reported.page, "confusion"))
    counts = [[int(cell.split()[0]) for cell in shown[name]] for name in ("arithmetic", "rest")]
    assert counts == confusion_matrix(truth, decided, labels=["arithmetic", "rest", "unknown"])[:2].tolist()


def test_a_report_fits_no_fold_again(hybrid, tmp_path, monkeypatch):
    fits, fit = [], decoder.out_of_fold_scores
    monkeypatch.setattr(decoder, "out_of_fold_scores", lambda *given: fits.append(given) or fit(*given))
    browline.evaluate([only(day, "nirs") for day in hybrid[:2]], report=tmp_path / "r.html")
    assert len(fits) == 3  # a fold for each day, and the model whose cost is shown


def test_page_starts_with_the_verdict_and_needs_nothing_else(reported):
    order = "verdict scores confusion time-course maps responses quality board recordings"
    assert re.findall(r' id="([^"]*)"', reported.page) == order.split()
    assert re.findall(r'(?:src|href)="([^:"]*)', reported.page) == ["data"] * 5
    assert not re.search(r"<script|<link|url\(|@import", reported.page)


def test_board_cost_is_what_export_measures(reported, cued_model, tmp_path):
    exported = browline.export_model(cued_model, tmp_path / "my.tables")
    shown = table(section(reported.page, "board"))
    assert shown["Table file"] == [f"{(tmp_path / 'my.tables').stat().st_size / 1024:.1f} kB"]
    assert shown["RAM"] == [f"{exported.ram_bytes / 1024:.1f} kB of 116.0 kB"]
    error = float(shown["Largest probability error"][0].split()[0])
    assert error == pytest.approx(exported.largest_probability_error, rel=0.05)


def test_time_course_meets_the_score_at_the_end_of_the_task(reported, examples):
    course = time_course(examples, validated(examples, choose_folds(examples, "session")[1]))
    at_end = {name: each[course.seconds == 5].item() for name, each in course.accuracy.items()}
    assert at_end == pytest.approx(reported.result.by_modality)


def test_time_course_equals_predictions_on_moved_cues(hybrid, examples, day_models):
    earlier = with_earlier_start(examples, 20)
    course = time_course(earlier, validated(earlier, choose_folds(examples, "session")[1][:1]))
    program = day_models[0].program
    unguarded = replace(day_models[0], program=replace(program, guards=program.guards[:2]))
    for seconds in (-1, 2, 9):
        events = tuple(replace(each, onset=each.onset + seconds - 5) for each in hybrid[0].events)
        decisions = browline.predict(unguarded, replace(hybrid[0], events=events))
        expected = balanced_accuracy_score(
            [each.truth for each in decisions], [each.label for each in decisions]
        )
        assert course.accuracy["hybrid"][course.seconds == seconds].item() == pytest.approx(expected)


@pytest.mark.parametrize("over", ["people", "trials"])
def test_fusion_interval_is_the_paired_t_tests(over):
    random, truth = np.random.default_rng(0), np.tile([0, 0, 0, 0, 1, 1, 1, 1], 18)
    people, trials = np.arange(144) // (24 if over == "people" else 144), np.arange(144) // 4
    chances = {"eeg": 0.55, "nirs": 0.75, "hybrid": 0.9}
    decided = {name: np.where(random.random(144) < each, truth, 1 - truth) for name, each in chances.items()}
    units = people if over == "people" else trials
    scores = {
        name: [np.mean((labels == truth)[units == each]) for each in np.unique(units)]
        for name, labels in decided.items()
    }
    by_head = {
        name: HeldOut(
            classes=("a", "b"), truth=truth, decided=labels, reasons=0 * truth, subjects=people, trials=trials
        )
        for name, labels in decided.items()
    }
    assert by_head["hybrid"].score().interval_over == over
    found = fusion_gain(by_head)
    assert found.rival == "nirs"
    assert found.interval == pytest.approx(
        stats.ttest_rel(scores["hybrid"], scores["nirs"]).confidence_interval()
    )


@pytest.mark.parametrize(
    ("low", "high", "on_chance", "on_fusion"),
    [
        (0.01, 0.2, "Beats chance", "Fusion helps"),
        (-0.01, 0.2, "Not shown to beat chance", "Fusion is not shown to help"),
        (-0.2, -0.01, "Below chance", "Fusion hurts"),
    ],
)
def test_verdict_follows_the_interval(reported, low, high, on_chance, on_fusion):
    result = replace(reported.result, interval=(0.5 + low, 0.5 + high))
    assert verdict.headline(result).startswith(on_chance)
    assert verdict.on_fusion(result, FusionGain("eeg", (low + high) / 2, (low, high))).startswith(on_fusion)


@pytest.fixture(scope="module")
def planted(hybrid, examples):
    """In arithmetic, F3's alpha doubles, and the first pair's HbO and HbR step by 2 and -1 uM."""
    day, (eeg, nirs), random = hybrid[0], examples.plan.streams, np.random.default_rng(0)

    def rhythms(samples, times, names):
        alpha = np.outer(10e-6 * np.sin(2 * np.pi * 10 * times), np.ones(len(names)))
        alpha[during(day, "arithmetic", times), names.index("F3")] *= 2
        samples[:] = alpha + 4e-6 * np.sin(2 * np.pi * 50 * times)[:, None]
        samples += random.normal(0, 2e-7, samples.shape)
        samples[: len(times) // 10, names.index("F8")] = 0

    def light(samples, times, names):
        micromolar = np.zeros(samples.shape)
        micromolar[during(day, "arithmetic", times), :2] = 2, -1
        density = micromolar @ absorption(nirs.optics).T + random.normal(0, 1e-4, samples.shape)
        density[:, 2:4] += 0.01 * np.sin(2 * np.pi * 1.3 * times)[:, None]
        density[:, 4:6] += random.normal(0, 0.003, (len(times), 2))
        for at, pair in enumerate(day.signal("nirs").pairs):
            samples[:, list(pair.channels.values())] = np.exp(-density[:, 2 * at : 2 * at + 2])

    day = replace(day, signals=tuple(replace(each, clock=type(each.clock)()) for each in day.signals))
    made = make_examples([edited(edited(day, "eeg", rhythms), "nirs", light)], browline.Options())
    assert made.plan.streams[0].channels == eeg.channels
    return with_earlier_start(made, 20)


def test_band_power_map_finds_a_planted_rhythm(planted):
    contrast = contrasts.band_power_contrast(planted, 0)
    expected = [20 * np.log10(2) * (name == "F3") for name in planted.plan.streams[0].channels]
    assert contrast.comparisons == ["arithmetic minus rest"]
    assert contrast.values[0, 1] == pytest.approx(expected, abs=0.1)


def test_responses_and_their_map_find_planted_haemoglobin(planted):
    responses = contrasts.haemodynamic_responses(planted, 1)
    means, errors = contrasts.mean_responses(responses, 2)
    expected = np.zeros(means.shape)
    expected[0, (responses.seconds > 0) & (responses.seconds < 5)] = np.array([2, -1]) / 9
    assert means == pytest.approx(expected, abs=0.04)
    assert errors[1, 3] == pytest.approx(
        stats.sem(responses.epochs[responses.trials.labels == 1, 3].mean(axis=1))
    )
    by_pair = contrasts.haemoglobin_contrast(planted, responses).values[0]
    assert by_pair[:, [0, 5]] == pytest.approx(np.array([[2, 0], [-1, 0]]), abs=0.1)


def test_quality_finds_planted_amplitudes_and_faults(planted):
    electrodes, pairs = {each.name: each for each in channel_quality(planted, 0)}, channel_quality(planted, 1)
    assert electrodes["Fz"].measures == pytest.approx(np.array([10, 4]) / np.sqrt(2), rel=0.03)
    assert (electrodes["Fz"].faulty, electrodes["F8"].faulty) == pytest.approx((0, 0.1), abs=0.005)
    assert pairs[1].measures == pytest.approx((0.01 / np.sqrt(2), 1), rel=0.05)
    assert abs(pairs[2].measures[1]) < 0.2
    assert np.isnan(pairs[5].measures[1])


def test_sites_lie_where_their_names_say_and_strangers_beneath(examples):
    eeg, nirs = examples.plan.streams
    places = site_places(
        replace(eeg, channels=("Fp1", "Fp2", "Cz", "Oz", "mine", "yours")), examples.recordings[0]
    )
    assert places[:4] == pytest.approx(np.array([[-0.3, 1], [0.3, 1], [0, 0], [0, -0.95]]), abs=0.11)
    centres = with_unplaced_in_rows(places)
    assert np.isnan(places[4:]).all()
    assert centres[4, 0] < centres[5, 0]
    assert centres[4:, 1].max() < centres[:4, 1].min()
    pairs = site_places(nirs, examples.recordings[0])
    assert pairs[0, 0] < 0 < pairs[-1, 0]
    assert pairs[:, 1].min() > 0.6


def test_users_text_stays_text_with_three_classes_and_two_people(hybrid, tmp_path):
    labels, channels = ("<script>alert(1)</script>", r"$\oops{$", "_休息\x07"), ("$x^$", "<b>&")

    def renamed(day, person):
        eeg = day.signal("eeg")
        eeg = replace(eeg, channels=channels, path=eeg.path.with_name("<i>.edf"))
        events = tuple(replace(each, label=labels[at % 3]) for at, each in enumerate(day.events))
        return replace(day, signals=(eeg,), events=events, subject=person)

    days = [renamed(hybrid[0], "<u>"), renamed(hybrid[1], "$^$")]
    options = browline.Options(montage="all", window=2)
    result = browline.evaluate(days, options, split="subject", shuffle=1, report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert not re.search(r"<script|<i>|<u>|<b>&|\x07", page)
    assert {*channels, "<u>", "$^$", r"$\oops{$ minus the others"} <= set(figure_texts(page))
    assert table(section(page, "people"))["<u>"] == [f"{100 * result.by_subject['<u>']:.1f} %"]
    assert "with shuffled labels" in section(page, "verdict")
    assert "Only EEG was used" in section(page, "verdict")
    assert "<i>.edf (simulated)" in words(section(page, "recordings"))
    assert 'id="responses"' not in page


def test_fnirs_alone_with_a_model_too_large_for_the_board(hybrid, tmp_path, monkeypatch):
    monkeypatch.setattr(board_cost, "DEFAULT_RAM_BYTES", 1024)
    browline.evaluate([only(day, "nirs") for day in hybrid[:2]], report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert re.search(
        r"cannot go on the board as it is. The model needs \d+ kB", words(section(page, "board"))
    )
    assert {"HbO", "HbR", "S1_D1", "arithmetic minus rest"} <= set(figure_texts(section(page, "maps")))
    assert "EEG" not in words(page)


@pytest.mark.parametrize(
    "name", ["day.edf", "folder.html", "day.edf/r.html", "link.html", "x" * 300 + ".html"]
)
def test_bad_destination_is_refused_before_any_work(hybrid, tmp_path, name):
    (tmp_path / "day.edf").write_text("precious")
    (tmp_path / "folder.html").mkdir()
    (tmp_path / "link.html").symlink_to(hybrid[0].signals[0].path)
    with pytest.raises(browline.BrowlineError, match=re.escape(name)):  # not the complaint of no events
        browline.evaluate(replace(hybrid[0], events=()), report=tmp_path / name)
    assert (tmp_path / "day.edf").read_text() == "precious"


@pytest.mark.slow
@pytest.mark.parametrize("wanted", [False, True])
def test_command_writes_and_imports_the_report_only_when_asked(hybrid, tmp_path, wanted):
    files = [day.signal("nirs").path for day in hybrid[:2]]
    finished = subprocess.run(
        [*BROWLINE, "evaluate", *files, "--json", *["--report", tmp_path / "r.html"] * wanted],
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert finished.stdout.startswith('{"balanced_accuracy"')
    assert ("browline.report" in finished.stderr) == (tmp_path / "r.html").exists() == wanted
    assert ("matplotlib" in finished.stderr) == wanted
