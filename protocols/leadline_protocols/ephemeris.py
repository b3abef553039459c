"""Broadcast navigation data, in the same form whichever message or file carried it.

Units are metres, seconds and radians. Satellites have their RINEX names: ``G07``, ``R12``, ``E11``,
``C30``, ``J02``. Every time is in seconds of GPS time since 1980-01-06, whatever the system's own scale.
"""

from dataclasses import dataclass

__all__ = ["GlonassEphemeris", "KeplerEphemeris", "Klobuchar", "LeapSeconds", "NavigationRecord", "NeQuick"]


@dataclass(frozen=True, slots=True, kw_only=True)
class KeplerEphemeris:
    """Orbit and clock of a GPS, QZSS, Galileo or BeiDou satellite, with the ICDs' symbols as names.

    Attributes
    ----------
    satellite
        Its RINEX name.
    message
        LNAV, INAV, FNAV, D1, D2, CNAV, CNV1, CNV2 or CNV3.
    issue
        The issue of data: IODE, IODnav or AODE.
    toe, toc
        The reference times of the orbit and of the clock, in seconds of GPS time.
    sqrt_a, e
        The square root of the semi-major axis in √m, and the eccentricity.
    i0, omega0, omega, m0
        In radians: the inclination, the longitude of the ascending node at the start of the week, the
        argument of perigee and the mean anomaly.
    delta_n, omega_dot, idot
        In rad/s: the correction to the mean motion, and the rates of the node and of the inclination.
    cuc, cus, crc, crs, cic, cis
        The cosine and sine corrections to the argument of latitude (rad), the radius (m) and the
        inclination (rad).
    af0, af1, af2
        The clock's polynomial, in s, s/s and s/s².
    tgd, tgd2
        Group delays in seconds. GPS and QZSS have TGD as the first. Galileo has BGD(E1, E5a) and
        BGD(E1, E5b). BeiDou has those of B1I and B2I in D1 and D2, and of B1C and B2a in CNV1 and CNV2.
    health
        The bits as RINEX packs them; 0 is healthy.
    accuracy_m
        URA or SISA in metres; negative when the satellite gives no prediction.
    a_dot, delta_n_dot
        The rates of the semi-major axis (m/s) and of `delta_n` (rad/s²). Only the CNAV family has them.
    """

    satellite: str
    message: str
    issue: int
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
    tgd: float = 0.0
    tgd2: float = 0.0
    health: int = 0
    accuracy_m: float = 2.0
    a_dot: float = 0.0
    delta_n_dot: float = 0.0


@dataclass(frozen=True, slots=True, kw_only=True)
class GlonassEphemeris:
    """State of a GLONASS satellite in PZ-90 at `toe`.

    Attributes
    ----------
    satellite
        Its RINEX name.
    toe
        The reference time, in seconds of GPS time.
    channel
        The frequency number, from -7 to 6.
    position, velocity, acceleration
        Earth-fixed, in m, m/s and m/s². The acceleration is that of the Sun and the Moon.
    clock_bias, clock_drift
        -τ in seconds, as RINEX has it, and +γ in s/s.
    delta_tau
        The group delay of L2 less that of L1, in seconds.
    health
        0 is healthy.
    """

    satellite: str
    toe: float
    channel: int
    position: tuple[float, float, float]
    velocity: tuple[float, float, float]
    acceleration: tuple[float, float, float]
    clock_bias: float
    clock_drift: float
    delta_tau: float = 0.0
    health: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Klobuchar:
    """Ionosphere coefficients, in the broadcast units (seconds and semicircles).

    Attributes
    ----------
    system
        G, J or C, for the GPS, QZSS or BeiDou that sent them.
    alpha, beta
        The polynomials in latitude of the daytime delay's amplitude and of its period.
    time
        When they were broadcast, in seconds of GPS time, if that is known.
    """

    system: str
    alpha: tuple[float, float, float, float]
    beta: tuple[float, float, float, float]
    time: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class NeQuick:
    """Galileo's effective ionisation level as a polynomial in modified dip, in solar flux units.

    Attributes
    ----------
    coefficients
        The constant, linear and square terms, for a dip in degrees.
    time
        When they were broadcast, in seconds of GPS time, if that is known.
    """

    coefficients: tuple[float, float, float]
    time: float | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class LeapSeconds:
    """GPS time less UTC.

    Attributes
    ----------
    seconds
        The difference in whole seconds.
    """

    seconds: int


NavigationRecord = KeplerEphemeris | GlonassEphemeris | Klobuchar | NeQuick | LeapSeconds
