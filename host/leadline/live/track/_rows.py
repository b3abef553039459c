"""The track's two tables, and its rows as NMEA."""

from datetime import datetime
from typing import Any, NamedTuple

from leadline.live.track._readings import KNOT_MPS, Grade
from leadline_protocols import nmea

TRACK, FLAGS = "track.csv", "flags.csv"
POSITION_JUMP, DEPTH_SPIKE, RECEIVERS_DISAGREE = "position_jump", "depth_spike", "receivers_disagree"


class Row(NamedTuple):
    """The ship's state at a whole second. docs/track.md describes the columns. What is unknown is None."""

    time_utc: datetime
    lat_deg: float | None = None
    lon_deg: float | None = None
    position_source: str | None = None
    heading_deg: float | None = None
    speed_mps: float | None = None
    depth_m: float | None = None
    course_deg: float | None = None
    roll_deg: float | None = None
    pitch_deg: float | None = None
    heave_up_m: float | None = None
    position_age_s: float | None = None
    heading_source: str | None = None
    depth_source: str | None = None
    depth_below: str | None = None
    flags: str = ""
    raw_lat_deg: float | None = None
    raw_lon_deg: float | None = None
    raw_depth_m: float | None = None
    grade: Grade | None = None  # for NMEA; it is not a column


class Flag(NamedTuple):
    """A reading that was not believed, as it came. It lay `miss_m` from what was expected."""

    time_utc: datetime
    source: str
    flag: str
    lat_deg: float | None
    lon_deg: float | None
    depth_m: float | None
    miss_m: float
    weight: float


def _layout(columns: tuple[str, ...]) -> tuple[str, list[int]]:
    """The header, and each column's decimals: 0.1 mm of latitude, and a thousandth of any other unit."""
    return ",".join(columns) + "\n", [9 if name.endswith(("lat_deg", "lon_deg")) else 3 for name in columns]


TRACK_HEADER, _TRACK_DECIMALS = _layout(Row._fields[:-1])
FLAGS_HEADER, _FLAGS_DECIMALS = _layout(Flag._fields)


def _cells(values: tuple[Any, ...], decimals: list[int]) -> str:
    """Sources' names and flags hold no character that CSV reserves."""
    cells = zip(values, decimals, strict=False)
    return ",".join(
        ["" if one is None else one if type(one) is str else f"{round(one, n):z.15g}" for one, n in cells]
    )


def track_line(row: Row) -> str:
    return f"{row.time_utc.isoformat()[:19]}Z,{_cells(row[1:], _TRACK_DECIMALS[1:])}\n"


def flag_line(flag: Flag) -> str:
    return (
        f"{flag.time_utc.isoformat(timespec='milliseconds')[:23]}Z,{_cells(flag[1:], _FLAGS_DECIMALS[1:])}\n"
    )


def track_sentences(row: Row, *, talker: str = "GN") -> bytes:
    """GGA, RMC and VTG if the row has a position, HDT if it has a heading, and DPT if it has a depth.

    DPT's offset is 0, so a plotter shows the depth as the track has it.
    """
    sentences: dict[str, dict[str, Any]] = {}
    if row.lat_deg is not None:
        moment, grade = row.time_utc, (row.grade or Grade())._asdict()
        seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
        place = {"time_of_day_s": seconds, "lat_deg": row.lat_deg, "lon_deg": row.lon_deg}
        knots = None if row.speed_mps is None else row.speed_mps / KNOT_MPS
        mode = {2: "D", 4: "D", 5: "D", 6: "E", 7: "M", 8: "S"}.get(grade["quality"], "A")
        moving = {"speed_knots": knots, "course_deg": row.course_deg, "mode": mode}
        del grade["error_m"]
        day = moment.date() if moment.year >= 1980 else None  # NMEA cannot write the day that stands for none
        sentences = {
            "GGA": place | grade,
            "RMC": place | moving | {"status": "A" if mode in "AD" else "V", "date": day},
            "VTG": moving | {"speed_kmh": None if row.speed_mps is None else 3.6 * row.speed_mps},
        }
    if row.heading_deg is not None:
        sentences["HDT"] = {"heading_deg": row.heading_deg}
    if row.depth_m is not None:
        sentences["DPT"] = {"depth_m": row.depth_m, "offset_m": 0.0}
    return b"".join(nmea.build(name, fields, talker=talker) for name, fields in sentences.items())
