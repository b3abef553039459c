"""The sentences that have named fields."""

from leadline_protocols.nmea._fields import (
    DATE,
    EASTERLY,
    LATITUDE,
    LONG_DATE,
    LONGITUDE,
    TEXT,
    TIME,
    integer,
    letter,
    number,
)
from leadline_protocols.nmea._layouts import SatellitesInView, SatellitesUsed, Sentence, Transducers

_TIME = ("time_of_day_s", TIME)
_POSITION = (("lat_deg", LATITUDE), ("lon_deg", LONGITUDE))
_STATUS = ("status", letter("AV"))
_MODE = ("mode", letter("ACDEFMNPRSU"))
_SIGMAS = (("sigma_north_m", number(3)), ("sigma_east_m", number(3)), ("sigma_up_m", number(3)))
_HEADING = ("heading_deg", number(3))
_TILT = (("roll_deg", number(3)), ("pitch_deg", number(3)))
_MAGNETIC_HEADING = ("magnetic_heading_deg", number(2))
_DEPTHS = (("depth_feet", number(2)), "f", ("depth_m", number(3)), "M", ("depth_fathoms", number(2)), "F")
_WIND = (
    *(("wind_direction_deg", number(2)), "T", ("magnetic_wind_direction_deg", number(2)), "M"),
    *(("wind_speed_knots", number(2)), "N", ("wind_speed_mps", number(2)), "M"),
)
_NUMBER = ("number", integer())

# fmt: off
_FIRST = {
    "GGA": Sentence(
        _TIME, *_POSITION, ("quality", integer()), ("satellites", integer(2)), ("hdop", number(2)),
        ("altitude_m", number(3)), "M", ("geoid_separation_m", number(3)), "M",
        ("correction_age_s", number(1)), ("station", TEXT),
    ),
    "RMC": Sentence(
        _TIME, _STATUS, *_POSITION, ("speed_knots", number(3)), ("course_deg", number(2)), ("date", DATE),
        ("variation_deg", EASTERLY), _MODE, ("navigation_status", letter("ACDEMNSUV")), later="mode",
    ),
    "GLL": Sentence(*_POSITION, _TIME, _STATUS, _MODE, later="mode"),
    "ZDA": Sentence(_TIME, ("date", LONG_DATE), ("zone_hours", integer(2)), ("zone_minutes", integer(2))),
    "VTG": Sentence(
        ("course_deg", number(2)), "T", ("magnetic_course_deg", number(2)), "M",
        ("speed_knots", number(3)), "N", ("speed_kmh", number(3)), "K", _MODE, later="mode",
    ),
    "GST": Sentence(
        _TIME, ("range_rms_m", number(3)), ("semi_major_m", number(3)), ("semi_minor_m", number(3)),
        ("orientation_deg", number(1)), *_SIGMAS,
    ),
    "GBS": Sentence(
        _TIME, *_SIGMAS, ("satellite", integer(2)), ("miss_probability", number(6)), ("bias_m", number(2)),
        ("sigma_bias_m", number(2)), ("system_id", integer()), ("signal_id", TEXT), later="system_id",
    ),
    "HDT": Sentence(_HEADING, "T"),
    "HDG": Sentence(_MAGNETIC_HEADING, ("deviation_deg", EASTERLY), ("variation_deg", EASTERLY)),
    "DPT": Sentence(
        ("depth_m", number(3)), ("offset_m", number(3)), ("range_m", number(1)), later="range_m",
    ),
    "DBT": Sentence(*_DEPTHS),
    "MWV": Sentence(
        ("angle_deg", number(2)), ("reference", letter("RT")), ("speed", number(2)), ("unit", letter("KMNS")),
        _STATUS,
    ),
    "XDR": Transducers(),
    "PASHR": Sentence(
        _TIME, _HEADING, "T", *_TILT, ("heave_m", number(3)), ("sigma_roll_deg", number(3)),
        ("sigma_pitch_deg", number(3)), ("sigma_heading_deg", number(3)), ("aiding", integer()),
        ("imu_status", integer()), later="imu_status",
    ),
    "PSXN,20": Sentence(
        _NUMBER, ("horizontal_quality", integer()), ("height_quality", integer()),
        ("heading_quality", integer()), ("attitude_quality", integer()),
    ),
    "PSXN,21": Sentence(_NUMBER, ("event", integer())),
    "PSXN,22": Sentence(_NUMBER, ("gyro_calibration_deg", number(3)), ("gyro_offset_deg", number(3))),
    "PSXN,23": Sentence(_NUMBER, *_TILT, _HEADING, ("heave_down_m", number(3))),
    "PSXN,24": Sentence(
        _NUMBER, ("roll_rate_deg_s", number(3)), ("pitch_rate_deg_s", number(3)),
        ("yaw_rate_deg_s", number(3)), ("down_mps", number(3)),
    ),
}
# Programs have been promised the texts of these in `values`, so they have those beside their named fields.
WITH_VALUES = {
    "GNS": Sentence(
        _TIME, *_POSITION, ("mode", TEXT), ("satellites", integer(2)), ("hdop", number(2)),
        ("altitude_m", number(3)), ("geoid_separation_m", number(3)), ("correction_age_s", number(1)),
        ("station", TEXT), ("navigation_status", letter("CSUV")), later="navigation_status",
    ),
    "GSA": SatellitesUsed(
        ("selection", letter("AM")), ("fix_type", integer()), ("pdop", number(2)), ("hdop", number(2)),
        ("vdop", number(2)), ("system_id", integer()), later="system_id",
    ),
    "GSV": SatellitesInView(),
    "HDM": Sentence(_MAGNETIC_HEADING, "M"),
    "THS": Sentence(_HEADING, ("mode", letter("AEMSV"))),
    "ROT": Sentence(("turn_deg_per_min", number(2)), _STATUS),
    "VHW": Sentence(
        _HEADING, "T", _MAGNETIC_HEADING, "M", ("water_speed_knots", number(3)), "N",
        ("water_speed_kmh", number(3)), "K",
    ),
    "VBW": Sentence(
        ("water_ahead_knots", number(2)), ("water_starboard_knots", number(2)),
        ("water_status", letter("AV")),
        ("ground_ahead_knots", number(2)), ("ground_starboard_knots", number(2)),
        ("ground_status", letter("AV")),
        ("stern_water_starboard_knots", number(2)), ("stern_water_status", letter("AV")),
        ("stern_ground_starboard_knots", number(2)), ("stern_ground_status", letter("AV")),
        later="stern_water_starboard_knots",
    ),
    "VLW": Sentence(
        ("water_total_nmi", number(3)), "N", ("water_trip_nmi", number(3)), "N",
        ("ground_total_nmi", number(3)), "N", ("ground_trip_nmi", number(3)), "N", later="ground_total_nmi",
    ),
    "XTE": Sentence(
        _STATUS, ("lock_status", letter("AV")), ("cross_track", number(4)), ("steer", letter("LR")),
        ("unit", letter("KN")), _MODE, later="mode",
    ),
    "DBS": Sentence(*_DEPTHS),
    "DBK": Sentence(*_DEPTHS),
    "MTW": Sentence(("water_c", number(3)), "C"),
    "MWD": Sentence(*_WIND),
    "MDA": Sentence(
        ("pressure_inhg", number(4)), "I", ("pressure_bar", number(5)), "B", ("air_c", number(2)), "C",
        ("water_c", number(3)), "C", ("humidity_percent", number(1)), ("absolute_humidity", number(1)),
        ("dew_point_c", number(2)), "C", *_WIND,
    ),
}
# fmt: on
SENTENCES = _FIRST | WITH_VALUES
