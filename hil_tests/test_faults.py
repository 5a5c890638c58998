"""Faults in real time, on any board."""

import numpy as np

import browline
from benches import players_of
from browline.boards.replay.rig import Rig
from browline.live.follow import follow
from browline_export.targets.engines import build_tables
from support import edited


def test_a_board_falls_back_restarts_the_front_end_and_recovers(continuous_model, hybrid, board):
    rig = Rig(board["board"], board.get("ports", {}), board.get("wiring"))
    players = players_of(continuous_model, hybrid[2], "unplug:eeg@4+2", "burst:eeg", "rail:nirs=2@17")
    with rig.start(build_tables(continuous_model), players) as link:
        updates = list(follow(link, 21, (), None))
    decisions = {each.time: each for each in updates if isinstance(each, browline.Decision)}
    assert [decisions[time].source for time in (3, 6, 15, 19)] == ["hybrid", "nirs", "hybrid", "hybrid"]
    assert [decisions[time].left_out for time in (15, 19)] == [{}, {"S2_D1": ["railed"]}]
    health = next(each for each in reversed(updates) if isinstance(each, browline.Health))
    assert health.restarts["eeg"] > 0
    assert health.lost_samples["eeg"] >= 2 * 250
    assert {name for name, problems in health.quality["nirs"].items() if problems} == {
        "S2_D1 760",
        "S2_D1 850",
    }


def test_samples_that_hold_every_byte_value_do_not_stop_it(continuous_model, hybrid, board):
    def count_up(samples, times, names):
        samples[:] = 0.02235174e-6 * 257 * (np.arange(samples.size).reshape(samples.shape) % 256)

    assert browline.verify(continuous_model, edited(hybrid[2], "eeg", count_up), seconds=4, **board).passed
