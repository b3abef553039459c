"""The absorption of sound in water."""

import math
from functools import lru_cache

from leadline._limits import WATER_DEPTH
from leadline.hydrography.seabed._limits import ACIDITY, FREQUENCY, SALINITY, TEMPERATURE
from leadline_protocols.sounders import Water


@lru_cache(maxsize=64)
def absorption(frequency_hz: float, water: Water | None = None) -> float:
    """The absorption of sound by the formula of Francois and Garrison (1982), which the EK80 uses too.

    Parameters
    ----------
    frequency_hz
        The frequency in hertz.
    water
        The water's properties. By default it is sea water of 10 degrees C, at the surface.

    Returns
    -------
    float
        The absorption in dB/km.
    """
    t, s, depth, acidity = water = water or Water()
    FREQUENCY.require(frequency_hz)
    for quantity, value in zip((TEMPERATURE, SALINITY, WATER_DEPTH, ACIDITY), water, strict=True):
        quantity.require(value)
    f, kelvin = frequency_hz / 1000, t + 273
    speed = 1412 + 3.21 * t + 1.19 * s + 0.0167 * depth

    def relaxation(strength: float, at_khz: float) -> float:
        return strength * at_khz * f**2 / (at_khz**2 + f**2)

    boric_acid = relaxation(
        8.86 / speed * 10 ** (0.78 * acidity - 5), 2.8 * math.sqrt(s / 35) * 10 ** (4 - 1245 / kelvin)
    )
    magnesium_sulphate = relaxation(
        21.44 * s / speed * (1 + 0.025 * t) * (1 - 1.37e-4 * depth + 6.2e-9 * depth**2),
        8.17 * 10 ** (8 - 1990 / kelvin) / (1 + 0.0018 * (s - 35)),
    )
    if t <= 20:
        viscosity = 4.937e-4 - 2.59e-5 * t + 9.11e-7 * t**2 - 1.5e-8 * t**3
    else:
        viscosity = 3.964e-4 - 1.146e-5 * t + 1.45e-7 * t**2 - 6.5e-10 * t**3
    return boric_acid + magnesium_sulphate + viscosity * (1 - 3.83e-5 * depth + 4.9e-10 * depth**2) * f**2
