"""The binary files of RPG microwave radiometers: IWV, LWP, BRT and MET."""

from dataclasses import dataclass, field

import numpy as np
from construct import (
    Array,
    Computed,
    Construct,
    ConstructError,
    Float32l,
    If,
    Int8ul,
    Int32sl,
    OneOf,
    Pass,
    Struct,
    this,
)

_EPOCH = np.datetime64("2001-01-01", "s")
_WEATHER = ("pressure_hpa", "temperature_k", "humidity_percent")
_EXTRA_SENSORS = ("wind_speed", "wind_direction", "rain_rate")

# File code: the kind, and how its angle is stored.
_CODES = {
    594811000: ("IWV", Int32sl),
    594811068: ("IWV", Float32l),
    934501000: ("LWP", Int32sl),
    934501978: ("LWP", Float32l),
    666000: ("BRT", Int32sl),
    666666: ("BRT", Float32l),
    599658943: ("MET", None),
    599658944: ("MET", None),
}
_RETRIEVED = Struct(
    "code" / Int32sl,
    "count" / Int32sl,
    "range" / Float32l[2],
    "time_reference" / Int32sl,
    "retrieval" / Int32sl,
)
_HEADERS = {
    "IWV": _RETRIEVED,
    "LWP": _RETRIEVED,
    "BRT": Struct(
        "code" / Int32sl,
        "count" / Int32sl,
        "time_reference" / Int32sl,
        "channels" / OneOf(Int32sl, range(1, 1001)),
        "frequencies" / Float32l[this.channels],
        "range" / Float32l[2 * this.channels],
    ),
    "MET": Struct(
        "code" / Int32sl,
        "count" / Int32sl,
        "sensors" / If(this.code == 599658944, Int8ul),
        "quantities"
        / Computed(
            lambda h: [*_WEATHER, *(n for bit, n in enumerate(_EXTRA_SENSORS) if (h.sensors or 0) >> bit & 1)]
        ),
        "range" / Float32l[lambda h: 2 * len(h.quantities)],
        "time_reference" / Int32sl,
    ),
}


@dataclass(frozen=True)
class RpgFile:
    """The records of a file from an RPG radiometer, as arrays.

    Attributes
    ----------
    kind
        ``"IWV"``, ``"LWP"``, ``"BRT"`` or ``"MET"``.
    utc
        Whether the times are in UTC. If not, the instrument kept local time.
    time
        (records,) times as ``datetime64``.
    rain
        (records,) whether the rain sensor was wet.
    quality
        (records,) 0 for not rated, 1 for high, 2 for medium and 3 for low.
    elevation_deg, azimuth_deg
        (records,) the direction of view.
    values
        (records,) `iwv_kg_per_m2`, `lwp_g_per_m2` or the weather quantities, or (records, channels)
        `brightness_k`.
    frequencies_ghz
        (channels,) the frequencies of the brightness temperatures.
    missing
        How many announced records the file is too short to hold.
    spare_bytes
        How many bytes follow the last announced record.
    """

    kind: str
    utc: bool
    time: np.ndarray
    rain: np.ndarray
    quality: np.ndarray
    elevation_deg: np.ndarray
    azimuth_deg: np.ndarray
    values: dict[str, np.ndarray]
    frequencies_ghz: list[float] = field(default_factory=list)
    missing: int = 0
    spare_bytes: int = 0


def is_rpg(data: bytes) -> bool:
    """Whether a file is an RPG IWV, LWP, BRT or MET file.

    Parameters
    ----------
    data
        Its first four bytes, or more.
    """
    return len(data) >= 4 and Int32sl.parse(data) in _CODES


def parse(data: bytes) -> RpgFile:
    """Read a whole file, or as many records as it holds. Raises `ValueError` on a bad header.

    Parameters
    ----------
    data
        The bytes of the file.

    Returns
    -------
    RpgFile
        Its records.
    """
    if not is_rpg(data):
        raise ValueError("not an RPG IWV, LWP, BRT or MET file")
    kind, angle = _CODES[Int32sl.parse(data)]
    try:
        header = _HEADERS[kind].parse(data)
    except ConstructError:
        raise ValueError(f"the RPG {kind} header is cut short or damaged") from None
    if header.count < 0:
        raise ValueError(f"the RPG {kind} header announces {header.count} records")
    start, dtype = len(_HEADERS[kind].build(header)), _dtype(_record(kind, header, angle or Pass))
    count = min(header.count, (len(data) - start) // dtype.itemsize)
    records = np.frombuffer(data, dtype, count, start)
    with np.errstate(invalid="ignore"):  # damaged bytes can spell a signalling NaN
        values = {name: records[name].astype(float) for name in (dtype.names or ())[2:] if name != "angle"}
        elevation, azimuth = np.full((2, count), np.nan) if angle is None else _angles(records["angle"])
    return RpgFile(
        kind=kind,
        utc=header.time_reference == 1,
        time=_EPOCH + records["time"].astype("timedelta64[s]"),
        rain=(records["flags"] & 1).astype(bool),
        quality=records["flags"] >> 1 & (3 if kind in ("IWV", "LWP") else 0),
        elevation_deg=elevation,
        azimuth_deg=azimuth,
        values=values,
        frequencies_ghz=list(header.get("frequencies", ())),
        missing=header.count - count,
        spare_bytes=len(data) - start - count * dtype.itemsize if count == header.count else 0,
    )


def _record(kind: str, header: dict, angle: Construct) -> Struct:
    if kind == "MET":
        body = [name / Float32l for name in header["quantities"]]
    elif kind == "BRT":
        body = ["brightness_k" / Float32l[header["channels"]], "angle" / angle]
    else:
        body = [("iwv_kg_per_m2" if kind == "IWV" else "lwp_g_per_m2") / Float32l, "angle" / angle]
    return Struct("time" / Int32sl, "flags" / Int8ul, *body)


def _dtype(record: Struct) -> np.dtype:
    """The record's layout for NumPy, which reads a day of them at once."""
    codes = {Int32sl: "<i4", Int8ul: "u1", Float32l: "<f4"}
    parts = ((field.name, field.subcon) for field in record.subcons)
    return np.dtype(
        [
            (name, codes[f.subcon], (f.count,)) if isinstance(f, Array) else (name, codes[f])
            for name, f in parts
        ]
    )


def _angles(packed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    size, sign = np.abs(packed.astype(float)), np.where(packed < 0, -1, 1)
    if packed.dtype.kind == "i":
        return sign * (size // 1e5) / 100, size % 1e5 / 100
    beyond, size = np.divmod(size, 1e6)
    azimuth, elevation = np.divmod(size, 100)
    return sign * (np.round(elevation, 1) + 100 * beyond), azimuth / 10
