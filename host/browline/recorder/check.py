"""The check of signal quality before a recording."""

import numpy as np

from browline.pipeline.contact import CONTACT_SECONDS, Problems, judge_contact

from .capture import Capture


def check_signal(capture: Capture) -> Problems:
    """Take a few seconds of signal, which are not kept."""
    chunks = []
    end = capture.now() + CONTACT_SECONDS
    while capture.now() < end:
        chunks.append(capture.read())
    problems: Problems = {}
    for index, stream in enumerate(capture.streams):
        problems |= judge_contact(stream, np.vstack([chunk[index] for chunk in chunks]))
    capture.warn_of_silence()
    return problems
