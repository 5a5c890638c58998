"""Bytes from an emulator, and samples from a driver."""

import numpy as np

from browline.emulation.emulators import emulator_for
from browline_device.compat import zeros
from browline_device.drivers import load_front_end
from browline_export.model.program import Stream
from support import BytesPort

DEVICES = {"cyton": 7, "daisy": 11, "nirs:pairs=2": 4, "freeeeg32": 30, "chords:board=giga-r1": 5}


def emulator_of(driver, counts):
    device, inputs = load_front_end(driver), tuple(range(counts.shape[1]))
    emulator = emulator_for(Stream(device.kind, driver, (), inputs, device.rate, "", 1, 1, 1), counts)
    for command in device.setup:
        emulator.obey(command.text)
        emulator.wait(command.patience_ms / 1000)
    emulator.obey(device.start_command)
    return emulator


def read(driver, data, channels=None, chunk=10**9, rows=1, next_block=None):
    channels = channels or DEVICES[driver]
    port, memory, blocks = BytesPort(), zeros(channels * rows), [np.zeros((0, channels), int)]
    reader = load_front_end(driver).reader(port, memory, 0, rows, list(range(channels)))
    next_block = next_block or type(reader).next_block
    for start in range(0, len(data), chunk):
        port.incoming = data[start : start + chunk]
        reader.look()
        while next_block(reader):
            blocks.append(np.array(memory).reshape(channels, rows).T)
    return np.vstack(blocks), reader.lost_samples()
