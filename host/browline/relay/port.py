"""One modality of a device, as a serial port with a front-end at its other end."""

import logging
from collections import deque
from collections.abc import Sequence

import numpy as np

from browline.front_ends.devices import RELAY, front_end
from browline.front_ends.framing import pack_frames
from browline.front_ends.ports import HostPort
from browline_device.drivers import relay

from .conversion import RateChanger, Scaler
from .gaps import GapFinder
from .offer import Offer, wavelengths_in
from .receiver import Chunk

log = logging.getLogger("browline")

_KEPT_AGES = 200
_LONGEST_LATENCY_SECONDS = 1.0  # beyond that, the stamps are of some other clock
_RATE_CHECK_SECONDS = 4.0
_LEAST_SHARE_OF_RATE = 0.7


def relay_spec(offer: Offer, channels: int) -> str:
    """The front-end of a stream that has so many of the offer's channels."""
    size = f"electrodes={channels}" if offer.kind == "eeg" else f"pairs={channels // 2}"
    return f"{RELAY}:device={offer.device}:{size}"


class RelayPort(HostPort):
    """It sends a stream's channels, named `names`, with the rate and the counts of the front-end `spec`.

    The frames are those of the front-end `self.spec`, which has those channels alone, in order. As with any
    front-end, a lost sample is a gap in their counter, and the start command begins the stream anew.
    """

    def __init__(self, offer: Offer, names: Sequence[str], inputs: Sequence[int], spec: str) -> None:
        self.path = offer.receiver.name
        self._offer = offer
        self._device = front_end(spec)
        self.spec = f"{relay_spec(offer, len(names))}:rate={self._device.rate}"
        wavelengths = wavelengths_in(names) if offer.kind == "nirs" else ()
        self._scaler = Scaler(offer, offer.columns_of(names, inputs), self._device, wavelengths)
        self._channels = len(names)
        self._chunks = offer.receiver.chunks[offer.kind]
        self._ages: deque[float] = deque(maxlen=_KEPT_AGES)
        self._is_streaming = False
        self._begin_anew()

    @property
    def latency(self) -> float:
        least = min(self._ages, default=0.0)
        return least if 0 < least < _LONGEST_LATENCY_SECONDS else 0.0

    def read(self, most: int = 4096) -> bytes:
        """All that has come, however much that is."""
        chunks = [self._chunks.popleft() for _ in range(len(self._chunks))]
        if not (chunks and self._is_streaming):
            return b""
        self._ages.extend(chunk.age for chunk in chunks)
        self._question_rate(chunks)
        settled = [self._gaps.place(chunk) for chunk in chunks]
        places = np.concatenate([places for _, places in settled])
        if not len(places):
            return b""
        first = self._changer.made
        values = self._scaler.scale(np.vstack([samples for samples, _ in settled]))
        counts, is_lost = self._changer.change(values, places)
        driver = front_end(self.spec)
        assert isinstance(driver, relay.Driver)
        return pack_frames(driver, counts, first)[~is_lost].tobytes()

    def _send(self, data: bytes) -> int:
        if relay.Driver.start_command in data:
            self._chunks.clear()
            self._begin_anew()
            self._is_streaming = True
            self._offer.receiver.start()
        elif relay.Driver.stop_command in data:
            self._is_streaming = False
        return len(data)

    def close(self) -> None:
        """The receiver may serve another port too, so whoever opened it closes it."""
        self._is_streaming = False

    def _begin_anew(self) -> None:
        self._gaps = GapFinder(self._offer.rate, self._offer.counter)
        self._changer = RateChanger(self._offer.rate, self._device, self._channels)
        self._first_stamp: float | None = None
        self._samples = 0

    def _question_rate(self, chunks: Sequence[Chunk]) -> None:
        """Once after each start. The OpenBCI GUI states the board's rate for its spectra too."""
        if self._first_stamp is None:
            self._first_stamp = float(chunks[0].stamps[0])
        self._samples += sum(len(chunk.stamps) for chunk in chunks)
        seconds = chunks[-1].stamps[-1] - self._first_stamp
        if seconds > _RATE_CHECK_SECONDS:
            self._first_stamp = np.inf
            share = self._samples / seconds / self._offer.rate
            if not _LEAST_SHARE_OF_RATE < share < 1 / _LEAST_SHARE_OF_RATE:
                log.warning(
                    "%.0f samples a second come from %s, which should send %g. Check its connection, and "
                    "that it sends raw samples.",
                    *(self._samples / seconds, self.path, self._offer.rate),
                )
