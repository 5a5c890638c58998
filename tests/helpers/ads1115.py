"""An ADS1115 as an I2C controller sees it, byte by byte. Its comparator's registers are only stored."""

from typing import NamedTuple

RESULT, CONFIGURATION = 0, 1
AT_RESET = (0x0000, 0x8583, 0x8000, 0x7FFF)
START, SINGLE = 0x8000, 0x0100
# By the values of the configuration's three fields. None is ground.
INPUTS = ((0, 1), (0, 3), (1, 3), (2, 3), (0, None), (1, None), (2, None), (3, None))
RANGES_VOLTS = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256, 0.256, 0.256)
RATES_HZ = (8, 16, 32, 64, 128, 250, 475, 860)
WAKING_SECONDS = 25e-6
RELEASED_BUS = 0xFF


class Conversion(NamedTuple):
    configuration: int
    start: float
    end: float


class Ads1115:
    """`mean_volts(input, start, end)` is what its inputs carry. `now` is in seconds, and never goes back.

    `clock` is the speed of its oscillator, which may be from 0.9 to 1.1. Within `outages`, each a start and
    an end, it has no power.
    """

    def __init__(self, mean_volts, clock=1.0, address=0x48, outages=()):
        self.mean_volts = mean_volts
        self.clock = clock
        self.address = address
        self.outages = sorted(outages)
        self._reset()

    def _reset(self):
        self._registers = list(AT_RESET)
        self._pointer = RESULT
        self._conversion = None
        self._is_selected = False
        self._written = []  # since it was selected
        self._unread = []

    def select(self, now, address):
        """The first byte of a transfer, without its direction. True if it is acknowledged."""
        self._catch_up(now)
        has_power = not (self.outages and self.outages[0][0] <= now)
        self._is_selected = has_power and address == self.address
        self._written = []
        self._unread = []
        return self._is_selected

    def write(self, now, byte):
        """True if it is acknowledged."""
        self._catch_up(now)
        if self._is_selected:
            self._written.append(byte)
            if len(self._written) == 1:
                self._pointer = byte & 3
            elif len(self._written) == 3:
                self._store(now, int.from_bytes(self._written[1:], "big"))
        return self._is_selected

    def read(self, now):
        self._catch_up(now)
        if not self._is_selected:
            return RELEASED_BUS
        if not self._unread:
            word = self._registers[self._pointer]
            if self._pointer == CONFIGURATION:
                word = word & ~START if self._conversion else word | START
            self._unread = list(word.to_bytes(2, "big"))
        return self._unread.pop(0)

    def _store(self, now, word):
        if self._pointer != RESULT:
            self._registers[self._pointer] = word
        asks_for_one = word & START or not word & SINGLE
        if self._pointer == CONFIGURATION and asks_for_one and not self._conversion:
            self._begin(now + WAKING_SECONDS)

    def _begin(self, start):
        configuration = self._registers[CONFIGURATION]
        seconds = 1 / (RATES_HZ[configuration >> 5 & 7] * self.clock)
        self._conversion = Conversion(configuration, start, start + seconds)

    def _catch_up(self, now):
        while self.outages and self.outages[0][0] <= now:
            self._reset()
            if now < self.outages[0][1]:
                break
            del self.outages[0]
        while self._conversion and self._conversion.end <= now:
            done, self._conversion = self._conversion, None
            self._registers[RESULT] = self._counts(done) & 0xFFFF
            if not self._registers[CONFIGURATION] & SINGLE:
                self._begin(done.end)

    def _counts(self, conversion):
        configuration, start, end = conversion
        plus, minus = INPUTS[configuration >> 12 & 7]
        volts = self.mean_volts(plus, start, end)
        if minus is not None:
            volts -= self.mean_volts(minus, start, end)
        counts = round(32768 * volts / RANGES_VOLTS[configuration >> 9 & 7])
        return min(max(counts, -32768), 32767)
