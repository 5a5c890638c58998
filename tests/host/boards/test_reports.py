"""A board's frames as the host reads them."""

from types import SimpleNamespace

from browline.boards.link import Link, encode
from browline.boards.reports import Quality, read_quality
from browline.pipeline.about import About
from browline.pipeline.decisions import from_words
from browline_device.link import DECISION, DETAILS
from browline_export.model.layout import describe
from virtual_headset import VirtualHeadset

STREAM = {"rate": 10, "rows": 1, "blocks_per_hop": 1}
# As an earlier release sends it, with no drivers.
EARLIER_ABOUT = {
    "classes": ["rest", "words"],
    "continuous": True,
    "simulated": False,
    "heads": [{"name": "hybrid"}],
    "streams": [
        STREAM | {"kind": "eeg", "names": ["Fp1", "Fp2"]},
        STREAM | {"kind": "nirs", "names": ["S1"]},
    ],
}


def test_a_layout_tells_what_its_runtime_does(continuous_model, hybrid):
    played = VirtualHeadset(continuous_model, hybrid[2])
    played.step()
    assert played.link.about == About.from_layout(describe(continuous_model))


def test_quality_is_read_by_stream_and_channel_even_from_an_earlier_release():
    assert read_quality(About.from_json(EARLIER_ABOUT), [4, 0, 4, 8, 8]) == {
        "eeg": Quality(reasons=4, by_channel={"Fp1": 0, "Fp2": 4}),
        "nirs": Quality(reasons=8, by_channel={"S1": 8}),
    }


def decisions_from(about, *frames):
    link = Link(SimpleNamespace(now=None, read=lambda timeout: b"".join(map(encode, frames))))
    link.about = About.from_json(about)
    link.poll(0)
    return [from_words(link.about, words) for words in link.decisions]


def for_rest(hops):
    return [DECISION, hops, hops, 0, 0, 0, 5, -5, 49152, 16384]


def test_an_earlier_releases_decision_has_no_details():
    (decision,) = decisions_from(EARLIER_ABOUT, for_rest(20))
    assert (decision.label, decision.left_out, decision.steady) == ("rest", {}, None)
    assert not About.from_json(EARLIER_ABOUT).can_recalibrate


def test_details_count_only_for_the_decision_with_their_hops():
    about = EARLIER_ABOUT | {"steady": [2048, 1], "guards": [{"stream": 0, "sites": 2}]}
    frames = [
        [DETAILS, 20, 20, 1, 0, 8],
        for_rest(20),
        for_rest(30),
        [DETAILS, 40, 40, 1, 4, 0],
        for_rest(50),
    ]
    decisions = decisions_from(about, *frames)
    assert [(each.steady, each.left_out) for each in decisions] == [
        ("words", {"Fp2": ["flat"]}),
        ("rest", {}),
        ("rest", {}),
    ]
    assert decisions[0].probabilities == {"rest": 0.75, "words": 0.25}
