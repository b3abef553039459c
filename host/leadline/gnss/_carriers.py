"""Carrier frequencies, by RINEX system letter and band digit."""

import math

from leadline.gnss._observations import SYSTEMS

SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")  # in the order of their numbers

BANDS = {
    "G": {"1": ("L1", 1575.42), "2": ("L2", 1227.60), "5": ("L5", 1176.45)},
    "R": {"1": ("L1", 1602.0), "2": ("L2", 1246.0), "3": ("L3", 1202.025), "4": ("L1", 1600.995),
          "6": ("L2", 1248.06)},
    "E": {"1": ("E1", 1575.42), "5": ("E5a", 1176.45), "6": ("E6", 1278.75), "7": ("E5b", 1207.14),
          "8": ("E5ab", 1191.795)},
    "C": {"1": ("B1C", 1575.42), "2": ("B1I", 1561.098), "5": ("B2a", 1176.45), "6": ("B3I", 1268.52),
          "7": ("B2b", 1207.14), "8": ("B2ab", 1191.795)},
    "J": {"1": ("L1", 1575.42), "2": ("L2", 1227.60), "5": ("L5", 1176.45), "6": ("L6", 1278.75)},
}  # fmt: skip
"""Each band's usual name, and its frequency in MHz."""
_CHANNEL_STEP_HZ = {("R", "1"): 562500.0, ("R", "2"): 437500.0}


def carrier(system: str, band: str) -> tuple[float, float]:
    """A band's frequency and, for GLONASS, its step per channel, in Hz. An unknown band has NaN."""
    band_of = BANDS.get(system, {})
    frequency = float(round(band_of[band][1] * 1e6)) if band in band_of else math.nan
    return frequency, _CHANNEL_STEP_HZ.get((system, band), 0.0)


def band_name(system: int, digit: int) -> str:
    return BANDS[SYSTEMS[system]][str(digit)][0]
