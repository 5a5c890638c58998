"""A board's frames as the host reads them."""

from browline.boards.reports import Quality, read_quality
from browline.pipeline.about import About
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
