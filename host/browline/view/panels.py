"""The answers to a page's questions about the signal. Each is computed when it is asked for."""

from collections.abc import Callable
from dataclasses import asdict

import numpy as np

from browline.pipeline.advice import RECORDED, problems_by_site
from browline.pipeline.contact import CONTACT_SECONDS, judge_contact
from browline.support.display import MODALITY_NAMES, percent
from browline_export.model.ops import Array
from browline_export.model.program import Stream

from . import fields
from .bulletin import Json
from .contact_map import NOT_JUDGED, contact_map
from .haemoglobin import HAEMOGLOBIN_SECONDS, haemoglobin
from .heartbeat import PULSE_SHOWN_SECONDS, heart_rate, pulse_wave
from .packing import pack_columns
from .places import electrode_places, pair_places
from .source import Source
from .spectrum import SEGMENT_SECONDS, SPECTRUM_SECONDS, power_spectrum
from .stretch import Stretch
from .traces import FILTERS, SETTLING_SECONDS, traces

_LONGEST_TRACE_SECONDS = 30
_MOST_SLOW_POINTS = 600  # of haemoglobin


def _layout(source: Source, question: Json) -> Json:
    """What does not change."""
    return {
        "streams": [
            {
                "kind": stream.kind,
                "name": MODALITY_NAMES[stream.kind],
                "sites": stream.sites,
                "wavelengths": stream.optics.wavelengths_nm if stream.optics else [],
            }
            for stream in source.streams
        ],
        "notes": source.notes,
        "duration": source.duration,
        "events": [asdict(event) for event in source.events],
    }


def _traces(source: Source, question: Json) -> Json:
    """What a page asks for many times a second."""
    streams: dict[str, Stream] = {stream.kind: stream for stream in source.streams}
    stream = streams[fields.choice(question, "kind", streams)]
    seconds = fields.number(question, "seconds", 1, _LONGEST_TRACE_SECONDS)
    stretch = source.stretch(stream, seconds + SETTLING_SECONDS, _end(source, question))
    times, values = traces(stretch, seconds, fields.choice(question, "filter", FILTERS))
    return _over_time(times, values, _span(stretch, seconds))


def _summary(source: Source, question: Json) -> Json:
    """What a page asks for about twice a second. A plot is None until there is enough signal for it."""
    end = _end(source, question)
    summary: Json = {"contact": [], "spectrum": None, "haemoglobin": None, "pulse": None}
    for stream in source.streams:
        contact = _contact(source, stream, end)
        summary["contact"].append(contact)
        stretch = source.stretch(stream, HAEMOGLOBIN_SECONDS if stream.optics else SPECTRUM_SECONDS, end)
        if stretch.seconds < SEGMENT_SECONDS:
            continue
        if stream.optics:
            is_good = np.array([site["state"] == "good" for site in contact["sites"]])
            summary["haemoglobin"] = _haemoglobin(stretch)
            summary["pulse"] = _pulse(stretch, is_good) if source.can_show_pulse() else None
        else:
            hertz, density = power_spectrum(stretch)
            summary["spectrum"] = {"hertz": hertz.tolist(), "columns": pack_columns(density)}
    return summary


PANELS: dict[str, Callable[[Source, Json], Json]] = {
    "layout": _layout,
    "traces": _traces,
    "summary": _summary,
}


def _end(source: Source, question: Json) -> float | None:
    """A page plays a recording by itself, and says where it is."""
    return None if source.duration is None else fields.number(question, "end", 0, source.duration)


def _contact(source: Source, stream: Stream, end: float | None) -> Json:
    stretch = source.stretch(stream, CONTACT_SECONDS, end)
    if source.is_silent(stream):
        by_channel = {name: ["lost"] for name in stream.channels}
    elif stretch.seconds < CONTACT_SECONDS:
        by_channel = {name: [NOT_JUDGED] for name in stream.channels}
    else:
        by_channel = judge_contact(stream, stretch.counts.astype(np.int64))
    if not source.can_show_pulse():
        by_channel = {name: [why for why in found if why != "no pulse"] for name, found in by_channel.items()}
    lost_share = stretch.is_lost.mean() if len(stretch.counts) else 0
    return contact_map(
        stream.kind,
        problems_by_site(stream.kind, by_channel),
        places=pair_places(source.pairs) if stream.optics else electrode_places(stream.sites),
        detail=f"{percent(lost_share)} of the last {CONTACT_SECONDS:g} s lost" if lost_share else "",
        front_end_state=None if source.duration is None else RECORDED,
    )


def _haemoglobin(stretch: Stretch) -> Json:
    """The columns are each pair's HbO and HbR in turn."""
    change = haemoglobin(stretch).reshape(stretch.counts.shape)
    step = max(1, len(change) // _MOST_SLOW_POINTS)
    return _over_time(stretch.times[::step], change[::step], _span(stretch, HAEMOGLOBIN_SECONDS))


def _pulse(stretch: Stretch, is_good: Array) -> Json:
    """The columns are each pair's two wavelengths in turn."""
    shown = stretch.last(PULSE_SHOWN_SECONDS)
    wave = np.where(shown.is_valid, pulse_wave(stretch)[-len(shown.counts) :], np.nan)
    plot = _over_time(shown.times, wave, _span(stretch, PULSE_SHOWN_SECONDS))
    return plot | {"beats_per_minute": heart_rate(stretch, is_good)}


def _span(stretch: Stretch, seconds: float) -> tuple[float, float]:
    """Of the time axis. A young stream fills it from the left."""
    end = max(seconds, stretch.first / stretch.stream.rate + stretch.seconds)
    return end - seconds, end


def _over_time(times: Array, values: Array, span: tuple[float, float]) -> Json:
    """The times travel as offsets into the span, since float32 is too coarse for hours."""
    (offsets,) = pack_columns(times[:, None] - span[0])
    return {"span": span, "offsets": offsets, "columns": pack_columns(values)}
