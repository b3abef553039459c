"""Fixed-point numbers: Python's integers, which have any length on MicroPython too.

A 4-byte float resolves 2 m of a range and 60 ms of a time of week. So each large quantity counts small units.
"""

METRE = 1 << 16  # lengths count 15 micrometres
SECOND = 1 << 30  # times count 0.9 nanoseconds, in which a satellite moves 4 micrometres
BITS = 44
ONE = 1 << BITS  # sines, cosines and other ratios: one unit is 2 micrometres at the satellites' distance
TURN = ONE  # angles
TWO_PI = 110534964875444  # times ONE
LIGHT_SPEED = 299792458  # m/s
WEEK = 604800  # s

_RADIANS = TWO_PI / ONE / TURN  # in one unit of angle
_STEP_BITS = BITS - 6  # the table has 64 steps to a turn


def multiply(value: int, ratio: int) -> int:
    return value * ratio >> BITS


def root(square: int) -> int:
    """The square root of a number below 2**127, to 14 digits: a float's guess, and one step of Newton's."""
    guess = int(float(square) ** 0.5) + 1
    return (guess + square // guess) >> 1


def wrap(value: int, period: int) -> int:
    """`value` less the whole periods that bring it nearest to zero."""
    half = period >> 1
    return (value + half) % period - half


def radians(angle: int) -> float:
    return wrap(angle, TURN) * _RADIANS


def turns(angle: float) -> int:
    """An angle in radians, in units of TURN. It is as good as the float, so best for small ones."""
    return (int(angle * ONE) << BITS) // TWO_PI


def _sine_by_series(angle: int) -> int:
    """Of radians times ONE."""
    term = result = angle
    for power in range(3, 21, 2):
        term = -multiply(multiply(term, angle), angle) // (power * (power - 1))
        result += term
    return result


_SINES = [_sine_by_series(TWO_PI * step // 64) for step in range(17)]  # of a quarter turn


def sine_cosine(angle: int) -> "tuple[int, int]":
    """Both times ONE, to 1e-11: the table's nearest angle, and the series for the rest."""
    step = (angle + (1 << _STEP_BITS - 1)) >> _STEP_BITS
    rest = multiply(angle - (step << _STEP_BITS), TWO_PI)
    small = rest / ONE  # under 0.05, so that a float serves from the series' third power on
    square = small * small
    sine = rest - int(small * square * (1 / 6 - square / 120 + square * square / 5040) * ONE)
    cosine = ONE - (rest * rest >> BITS + 1) + int(square * square * (1 / 24 - square / 720) * ONE)
    cosine, sine = rotate(cosine, sine, _SINES[step & 15], _SINES[16 - (step & 15)])
    for _ in range(step >> 4 & 3):
        sine, cosine = cosine, -sine
    return sine, cosine


def rotate(x: int, y: int, sine: int, cosine: int) -> "tuple[int, int]":
    """A point turned anticlockwise by the angle that has this sine and cosine."""
    return x * cosine - y * sine >> BITS, x * sine + y * cosine >> BITS


def from_double(bits: int, unit: int) -> "int | None":
    """The IEEE 754 double with these 64 bits, times `unit`; None if it is not a number below 2**40.

    `struct` would round it to the board's own float.
    """
    exponent = (bits >> 52 & 0x7FF) - 1023
    if exponent >= 40:
        return None
    magnitude = (bits & 0xFFFFFFFFFFFFF | 1 << 52) * unit >> 52 - exponent
    return -magnitude if bits >> 63 else magnitude
