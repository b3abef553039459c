"""RTCM 3 messages of fixed length: ephemerides, the station's position and the system's time."""

from construct import Padding

from leadline_protocols._layout import BitLayout, signed, unsigned
from leadline_protocols.navigation import beidou as bds
from leadline_protocols.navigation import broadcast as b
from leadline_protocols.navigation import galileo as gal
from leadline_protocols.navigation import glonass as glo
from leadline_protocols.navigation import gps as gps

_TYPE = Padding(12)
_PRN, _STATION, _URA = "prn" / unsigned(6), "station" / unsigned(12), "ura" / unsigned(4)

# fmt: off
_ANTENNA = (
    _TYPE, _STATION, "itrf_year" / unsigned(6), "gps" / unsigned(1), "glonass" / unsigned(1),
    "galileo" / unsigned(1), "virtual" / unsigned(1), "x_m" / signed(38, 1e-4),
    "single_oscillator" / unsigned(1), Padding(1), "y_m" / signed(38, 1e-4), "quarter_cycle" / unsigned(2),
    "z_m" / signed(38, 1e-4),
)
_IN_PLANE = (b.CRS, b.DELTA_N, b.M0, b.CUC, b.E, b.CUS, b.SQRT_A)
_OF_PLANE = (b.CIC, b.OMEGA0, b.CIS, b.I0, b.CRC, b.OMEGA, b.OMEGA_DOT)
_GALILEO = (
    _TYPE, _PRN, gal.WEEK_NUMBER, gal.ISSUE, gal.SISA, b.IDOT, gal.TOC, gal.AF2, gal.AF1, gal.AF0, *_IN_PLANE,
    gal.TOE, *_OF_PLANE, gal.TGD,
)
LAYOUTS = {
    1005: BitLayout(*_ANTENNA),
    1006: BitLayout(*_ANTENNA, "antenna_height_m" / unsigned(16, 1e-4)),
    1013: BitLayout(
        _TYPE, _STATION, "mjd" / unsigned(16), "time_of_day_s" / unsigned(17), Padding(5),
        "leap_seconds" / unsigned(8),
    ),
    1019: BitLayout(
        _TYPE, _PRN, "week" / unsigned(10), _URA, "l2_codes" / unsigned(2), b.IDOT, gps.ISSUE, gps.TOC,
        gps.AF2, gps.AF1, gps.AF0, "clock_issue" / unsigned(10), *_IN_PLANE, gps.TOE, *_OF_PLANE, gps.TGD,
        "health" / unsigned(6), "l2p_off" / unsigned(1), "long_fit" / unsigned(1),
    ),
    1020: BitLayout(
        _TYPE, _PRN, "frequency_id" / unsigned(5), Padding(4), *glo.FRAME_TIME, glo.UNHEALTHY, Padding(1),
        glo.TB, glo.VX, glo.X, glo.AX, glo.VY, glo.Y, glo.AY, glo.VZ, glo.Z, glo.AZ, Padding(1), glo.GAMMA,
        Padding(2), glo.MALFUNCTION, glo.TAU, glo.DELTA_TAU, "age_days" / unsigned(5), Padding(1),
        "accuracy_index" / unsigned(4), glo.DAY_NUMBER, Padding(46), "cycle" / unsigned(5), Padding(30),
    ),
    1042: BitLayout(
        _TYPE, _PRN, bds.WEEK_NUMBER, _URA, b.IDOT, bds.ISSUE, bds.TOC, bds.AF2, bds.AF1, bds.AF0,
        "clock_issue" / unsigned(5), bds.CRS, b.DELTA_N, b.M0, bds.CUC, b.E, bds.CUS, b.SQRT_A, bds.TOE,
        bds.CIC, b.OMEGA0, bds.CIS, b.I0, bds.CRC, b.OMEGA, b.OMEGA_DOT, bds.TGD, bds.TGD2, bds.HEALTH,
    ),
    1044: BitLayout(
        _TYPE, "prn" / unsigned(4), gps.TOC, gps.AF2, gps.AF1, gps.AF0, gps.ISSUE, *_IN_PLANE, gps.TOE,
        *_OF_PLANE, b.IDOT, "l2_codes" / unsigned(2), "week" / unsigned(10), _URA, "health" / unsigned(6),
        gps.TGD, "clock_issue" / unsigned(10), "long_fit" / unsigned(1),
    ),
    1045: BitLayout(*_GALILEO, gal.E5A_HEALTH, gal.E5A_INVALID, Padding(7)),
    1046: BitLayout(
        *_GALILEO, gal.TGD2, gal.E5B_HEALTH, gal.E5B_INVALID, gal.E1_HEALTH, gal.E1_INVALID, Padding(2),
    ),
}
# fmt: on
