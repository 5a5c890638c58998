import hardware

_WRAP = 1 << 30


def ticks_us():
    return hardware.ticks(_WRAP)


def ticks_diff(later, earlier):
    return (later - earlier + _WRAP // 2) % _WRAP - _WRAP // 2
