"""Faults in real time, on any board."""

import threading
from contextlib import ExitStack, closing

import numpy as np

import browline
from browline.boards.rig import Rig
from browline.front_ends.faults import parse_fault
from browline.front_ends.player import Looped, Player
from browline.front_ends.ports import port_for
from browline.live.follow import follow
from browline.schedule import schedule
from browline.tasks.emulate import Stage
from browline_export.targets import build_tables
from support import edited


def test_a_board_falls_back_restarts_the_front_end_and_recovers(continuous_model, hybrid, board):
    rig = Rig(board["board"], board.get("ports", {}), board.get("wiring"))
    faults = [parse_fault(each) for each in ("unplug:eeg@4+2", "burst:eeg", "rail:nirs=2@17")]
    streams, counts = continuous_model.program.streams, schedule(continuous_model, hybrid[2]).signal.counts
    with ExitStack() as stack:
        ports = {
            stream.kind: stack.enter_context(closing(port_for(stream, rig.adapters))) for stream in streams
        }
        players = [
            (Player(stream, Looped(each), faults), ports[stream.kind])
            for stream, each in zip(streams, counts, strict=True)
        ]
        over = threading.Event()
        server = threading.Thread(target=Stage("", {}, players).serve, args=[over.is_set])
        server.start()
        stack.callback(server.join)
        stack.callback(over.set)
        paths = {kind: port.path for kind, port in ports.items()}
        link = stack.enter_context(rig.start(build_tables(continuous_model), paths, paced=True))
        updates = list(follow(link, 21, (), None, with_health=True))
    sources = {each.time: each.source for each in updates if isinstance(each, browline.Decision)}
    assert [sources[time] for time in (3, 6, 15, 19)] == ["hybrid", "nirs", "hybrid", "eeg"]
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
