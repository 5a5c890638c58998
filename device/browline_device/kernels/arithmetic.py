"""Integer logarithm, exponential and root: twins of those in native/."""

# Chebyshev fits on [0, 1] of log2(1 + x) / x and (2 ** -x - 1) / x, in Q29, highest power first.
LOG2_SERIES = (
    3970376,
    -22519055,
    60039387,
    -105354985,
    147758263,
    -192360348,
    258062514,
    -387266202,
    774540976,
)
EXP2_SERIES = (3935150, -29067911, 128827382, -372126099)


def _series(coefficients: "tuple[int, ...]", x: int) -> int:
    total = 0
    for coefficient in coefficients:
        total = (total + coefficient) * x >> 31
    return total


def log2_fixed(value: int) -> int:
    """The logarithm of a positive value below 2 ** 63, in Q24."""
    exponent = 63
    for shift in (32, 16, 8, 4, 2, 1):
        if not value >> (64 - shift):
            value <<= shift
            exponent -= shift
    return (exponent << 24) + (_series(LOG2_SERIES, value >> 32 & 0x7FFFFFFF) >> 5)


def exp2_negative(x: int) -> int:
    """2 ** -x in Q15, for x >= 0 in Q16."""
    if x >= 16 << 16:
        return 0
    return ((1 << 29) + _series(EXP2_SERIES, (x & 0xFFFF) << 15)) >> (14 + (x >> 16))


def inverse_root(q: int) -> int:
    """1 / sqrt(q), for q from 0.25 to 2. Both are Q29."""
    y = 3 << 27
    for _ in range(7):
        y = y * ((3 << 29) - ((q * y >> 29) * y >> 29)) >> 30
    return y
