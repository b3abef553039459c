"""A towed body's channels, from TOML."""

from dataclasses import dataclass

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.toml import Section, read_toml
from leadline.hydrography.towfish import Region

VERSION = 1
_MAX_CHANNELS = 32
_SIDES = {"eta_per_s": "settling_time_s", "xi_per_s": "shortest_time_s", "phi_deg": "oscillation"}


@dataclass(frozen=True)
class Channel:
    intervals: list[list[float]]
    region: Region


@dataclass(frozen=True)
class TowedBody:
    """Channels by name, and the keywords of `footprint_error` if the file has them."""

    channels: dict[str, Channel]
    footprint: dict[str, float]


def _intervals(section: Section) -> list[list[float]]:
    given = section.value("coefficients")
    pairs = (
        [item if isinstance(item, list) else [item, item] for item in given]
        if isinstance(given, list)
        else []
    )
    sound = all(
        len(pair) == 2 and all(type(x) in (int, float) and abs(x) < 1e300 for x in pair) for pair in pairs
    )
    if not pairs or not sound:
        raise section.error("coefficients", "must list a number or [low, high] for each power, highest first")
    return pairs


def _region(section: Section, name: str) -> Region:
    for side, other in _SIDES.items():
        if side in section and other in section:
            raise section.error(side, f"says the same as {other}; give one of them")
    transient = {key: section.number(key, None) for key in _SIDES.values()}
    sides = {side: section.number(side, None) for side in _SIDES}
    tolerance = section.number("tolerance", 0.05)
    try:
        derived = Region.from_transient(**transient, tolerance=tolerance)
        return Region(
            **{side: getattr(derived, side) if value is None else value for side, value in sides.items()}
        )
    except InputError as error:
        raise InputError(error.cause, section.file, name) from None


def read_towed_body(path: FilePath) -> TowedBody:
    top = read_toml(path, version=VERSION)
    channels = {}
    for number, section in enumerate(top.sections("channel"), 1):
        name = section.text("name", f"channel {number}")
        if name in channels:
            raise section.error("name", "is given to two channels")
        channels[name] = Channel(_intervals(section), _region(section, name))
    if not 0 < len(channels) <= _MAX_CHANNELS:
        raise InputError(f"needs 1 to {_MAX_CHANNELS} [[channel]] tables, each with coefficients", path)
    geometry = top.section("footprint")
    keys = ("altitude_m", "across_m", "yaw_deg", "trim_deg") if "footprint" in top else ()
    footprint: dict[str, float] = {key: geometry.number(key) for key in keys}
    top.finish()
    return TowedBody(channels, footprint)
