"""Carrier frequencies, by RINEX system letter and band digit."""

import math

SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")  # in the order of their numbers

_MHZ = {
    "G": {"1": 1575.42, "2": 1227.60, "5": 1176.45},
    "R": {"1": 1602.0, "2": 1246.0, "3": 1202.025, "4": 1600.995, "6": 1248.06},
    "E": {"1": 1575.42, "5": 1176.45, "6": 1278.75, "7": 1207.14, "8": 1191.795},
    "C": {"1": 1575.42, "2": 1561.098, "5": 1176.45, "6": 1268.52, "7": 1207.14, "8": 1191.795},
    "J": {"1": 1575.42, "2": 1227.60, "5": 1176.45, "6": 1278.75},
}
_CHANNEL_STEP_HZ = {("R", "1"): 562500.0, ("R", "2"): 437500.0}


def carrier(system: str, band: str) -> tuple[float, float]:
    """A band's frequency and, for GLONASS, its step per channel, in Hz. An unknown band has NaN."""
    megahertz = _MHZ.get(system, {}).get(band)
    frequency = math.nan if megahertz is None else float(round(megahertz * 1e6))
    return frequency, _CHANNEL_STEP_HZ.get((system, band), 0.0)
