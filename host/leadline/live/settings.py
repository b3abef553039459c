"""What a run is told. Options, the TOML file and a recording's header share their keys and one reader."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date as Date
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.recording import SOURCE_NAME, Channel, Part
from leadline.files.toml import Section, read_toml
from leadline.gnss import ELEVATION_MASK_DEG, WEIGHTS
from leadline.live.address import Address, check_baud, parse_address
from leadline_protocols.records import declare

VERSION = 1
UBLOX_PORTS = ("usb", "uart1", "uart2")
MAX_SOURCES = 64

FilePath = str | PathLike[str]


@dataclass(frozen=True, slots=True)
class Source:
    name: str
    address: Address
    ublox: str | None = None

    @property
    def channel(self) -> Channel:
        return Channel(self.name, self.address.kind, self.address.text)


@dataclass(frozen=True, slots=True, kw_only=True)
class Processing:
    """All that the results depend on besides the bytes. A recording keeps it, with copies of its files."""

    nav: Sequence[Path] = ()
    observations: Sequence[Path] = ()
    date: Date | None = None
    weights: str = "adaptive"
    elevation_mask_deg: float = ELEVATION_MASK_DEG
    satellites_every_s: float = 1.0
    seabed_field: Sequence[str] = ()
    seabed_scale: float = 1.0
    seabed_model: Path | None = None
    series: int = 8
    record: Sequence[dict[str, Any]] = ()

    @property
    def files(self) -> list[Path]:
        return [*self.nav, *self.observations, *filter(None, [self.seabed_model])]

    def stored(self, copies: Mapping[Path, str]) -> dict[str, Any]:
        """In JSON's types, with each file as the name of its copy."""

        def plain(value: Any) -> Any:
            if isinstance(value, list | tuple):
                return [plain(item) for item in value]
            return (
                copies[value] if isinstance(value, Path) else str(value) if isinstance(value, Date) else value
            )

        values = {key.name: getattr(self, key.name) for key in fields(self)}
        return {key: plain(value) for key, value in values.items() if value is not None}


@dataclass(slots=True, kw_only=True)
class Settings:
    """`processing` holds only the keys that were given, so that a recording can supply the rest."""

    sources: list[Source] = field(default_factory=list)
    processing: dict[str, Any] = field(default_factory=dict)
    out: Path | None = None
    wait: bool = False
    duration_s: float | None = None
    rotate_hours: float = 24.0
    device: str | None = None
    nmea: Sequence[str] = ()
    talker: str = "GN"
    geoid_separation_m: float = 0.0


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _day(section: Section) -> Date | None:
    if (value := section.value("date", None)) is None:
        return None
    try:
        day = datetime.fromisoformat(str(value).strip().replace("/", "-")).date()
    except ValueError:
        raise section.error("date", f"write the day as YYYY-MM-DD, not {value!r:.40}") from None
    if not 1980 <= day.year <= 2200:
        raise section.error("date", "must lie from 1980 to 2200")
    return day


def _records(section: Section) -> list[dict[str, Any]] | None:
    records = []
    for number, table in enumerate(section.sections("record"), 1):
        records.append({key: table.value(key) for key in table})
        try:
            declare(records[-1])
        except ValueError as error:
            raise section.error(f"record[{number}]", str(error)) from None
    return records or None


def _processing(section: Section, folder: Path) -> dict[str, Any]:
    def paths(key: str) -> list[Path] | None:
        return [folder / name for name in section.texts(key, [])] or None

    model = section.text("seabed_model", None)
    return _given(
        nav=paths("nav"),
        observations=paths("observations"),
        date=_day(section),
        weights=section.text("weights", None, choices=WEIGHTS),
        elevation_mask_deg=section.number("elevation_mask_deg", None, low=0, high=89),
        satellites_every_s=section.number("satellites_every_s", None, low=0),
        seabed_field=section.texts("seabed_field", None),
        seabed_scale=section.number("seabed_scale", None),
        seabed_model=folder / model if model else None,
        series=section.integer("series", None, low=1, high=65535),
        record=_records(section),
    )


def stored_processing(part: Part, inputs: Path) -> dict[str, Any]:
    section = Section(part.settings, part.index, "settings.")
    given = _processing(section, inputs)
    section.finish()
    for path in Processing(**given).files:
        if path.parent != inputs:
            raise InputError(f"names a file outside {inputs}", part.index)
    return given


def _apply(settings: Settings, section: Section, folder: Path) -> None:
    settings.processing |= _processing(section, folder)
    out, talker = section.text("out", None), section.text("talker", None)
    if talker is not None and not re.fullmatch("[A-OQ-Z][A-Z]", talker):
        raise section.error("talker", "must be two capital letters, such as GP")
    given = _given(
        out=None if out is None else folder / out,
        wait=section.flag("wait", None),
        duration_s=section.number("duration_s", None, above=0),
        rotate_hours=section.number("rotate_hours", None, low=0),
        device=section.text("device", None),
        nmea=section.texts("nmea", None),
        talker=talker,
        geoid_separation_m=section.number("geoid_separation_m", None, low=-150, high=150),
    )
    if 0 < given.get("rotate_hours", 0) < 1 / 3600:
        raise section.error("rotate_hours", "must be 0 for never, or at least a second")
    for key, value in given.items():
        setattr(settings, key, value)
    section.finish()


def _listed_source(table: Section, folder: Path) -> tuple[str | None, Address, str | None]:
    text, name = table.text("address"), table.text("name", None)
    if name is not None and not SOURCE_NAME.fullmatch(name):
        raise table.error("name", "takes up to 64 letters, digits, - and _")
    if text and not re.match(r"-$|[\w-]+://|COM\d", text):
        text = str(folder / text)
    address = parse_address(text, baud=table.integer("baud", None, low=50, high=12e6))
    return name, address, table.text("ublox", None, choices=UBLOX_PORTS)


def _typed_source(text: str, baud: int | None) -> tuple[str | None, Address, str | None]:
    name, mark, rest = text.partition("=")
    if mark and SOURCE_NAME.fullmatch(name) and not os.path.exists(text):
        return name, parse_address(rest, baud=baud), None
    return None, parse_address(text, baud=baud), None


def _named(found: list[tuple[str | None, Address, str | None]]) -> list[Source]:
    if len(found) > MAX_SOURCES:
        raise InputError(f"{len(found)} sources are over the limit of {MAX_SOURCES}")
    taken = [name.lower() for name, _, _ in found if name]
    if twice := [name for name in taken if taken.count(name) > 1]:
        raise InputError(f"two sources are named {twice[0]}")
    sources: list[Source] = []
    for name, address, ublox in found:
        if ublox and address.kind not in ("serial", "tcp"):
            raise InputError(
                "a u-blox receiver can be set up only over a serial port or tcp://", address.text
            )
        if address.kind in ("serial", "stream") and any(s.address.path == address.path for s in sources):
            raise InputError("is given twice", address.text)
        if name is None:
            labels = (address.label + (f"-{n}" if n > 1 else "") for n in range(1, MAX_SOURCES + 2))
            name = next(label for label in labels if label.lower() not in taken)
            taken.append(name.lower())
        sources.append(Source(name, address, ublox))
    return sources


def gather(
    sources: Sequence[FilePath],
    config: FilePath | None,
    baud: int | None = None,
    ublox: str | None = None,
    **options: Any,
) -> Settings:
    """The settings of a TOML file, with the options that are not None laid over them.

    Sources given as arguments take the place of the file's.
    """
    texts = [os.fspath(source) for source in sources]
    configs = [text for text in texts if text.lower().endswith(".toml")]
    if len(configs) + (config is not None) > 1:
        raise InputError("give one TOML file, not several")
    if baud is not None:
        check_baud(baud)
    found = [_typed_source(text, baud) for text in texts if text not in configs]
    settings = Settings()
    if path := config or next(iter(configs), None):
        top, folder = read_toml(path, version=VERSION), Path(path).parent
        listed = [_listed_source(table, folder) for table in top.sections("source")]
        found = found or listed
        _apply(settings, top, folder)

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value] or None
        return os.fspath(value) if isinstance(value, PathLike) else value

    section = Section(_given(ublox=ublox, **{key: plain(value) for key, value in options.items()}), "")
    if (ublox := section.text("ublox", None, choices=UBLOX_PORTS)) and found:
        found[0] = (found[0][0], found[0][1], ublox)
    _apply(settings, section, Path())
    settings.sources = _named(found)
    return settings
