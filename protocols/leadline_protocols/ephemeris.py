"""Broadcast navigation data, in the same form whichever message or file carried it.

Units are metres, seconds and radians. Satellites have their RINEX names: ``G07``, ``R12``, ``E11``,
``C30``, ``J02``. Every time is in seconds of GPS time since 1980-01-06, whatever the system's own scale.
"""

from dataclasses import dataclass

__all__ = ["GlonassEphemeris", "KeplerEphemeris", "Klobuchar", "LeapSeconds", "NavigationRecord", "NeQuick"]


@dataclass(frozen=True, slots=True, kw_only=True)
class KeplerEphemeris:
    """Orbit and clock of a GPS, QZSS, Galileo or BeiDou satellite, with the ICDs' symbols as names."""

    satellite: str
    message: str  # LNAV, INAV, FNAV, D1, D2, CNAV, CNV1, CNV2 or CNV3
    issue: int  # IODE, IODnav or AODE
    toe: float
    toc: float
    sqrt_a: float
    e: float
    i0: float
    omega0: float
    omega: float
    m0: float
    delta_n: float
    omega_dot: float
    idot: float
    cuc: float
    cus: float
    crc: float
    crs: float
    cic: float
    cis: float
    af0: float
    af1: float
    af2: float
    tgd: float = 0.0  # GPS and QZSS TGD; Galileo BGD(E1, E5a); BeiDou TGD1
    tgd2: float = 0.0  # Galileo BGD(E1, E5b); BeiDou TGD2
    health: int = 0  # the bits as RINEX packs them; 0 is healthy
    accuracy_m: float = 2.0  # URA or SISA; negative when the satellite gives no prediction
    a_dot: float = 0.0  # the CNAV family only
    delta_n_dot: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class GlonassEphemeris:
    """State of a GLONASS satellite in PZ-90 at `toe`."""

    satellite: str
    toe: float
    channel: int  # frequency number, -7 to 6
    position: tuple[float, float, float]
    velocity: tuple[float, float, float]
    acceleration: tuple[float, float, float]
    clock_bias: float  # -tau_n, as RINEX has it
    clock_drift: float  # +gamma_n
    delta_tau: float = 0.0  # L2 less L1 group delay
    health: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Klobuchar:
    """Ionosphere coefficients, in the broadcast units (seconds and semicircles)."""

    system: str  # G, J or C
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]
    time: float | None = None  # when they were broadcast, where known


@dataclass(frozen=True, slots=True, kw_only=True)
class NeQuick:
    """Galileo's effective ionisation level as a polynomial in modified dip, in solar flux units."""

    coefficients: tuple[float, float, float]
    time: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class LeapSeconds:
    """GPS time less UTC."""

    seconds: int


NavigationRecord = KeplerEphemeris | GlonassEphemeris | Klobuchar | NeQuick | LeapSeconds
