"""The settings that a recording keeps, since its results depend on them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date as Date
from datetime import datetime
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.recording import INPUTS, Part
from leadline.files.recording.messages import declared
from leadline.files.toml import Section
from leadline.gnss import ELEVATION_MASK_DEG, WEIGHTS, Exclusion

EVERY_SOURCE = "*"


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
    exclude: Sequence[str] = ()
    position_sources: Sequence[str] = ()
    heading_sources: Sequence[str] = ()
    depth_sources: Sequence[str] = ()
    echo_scale: str | None = None
    draught_m: float | None = None
    absorption_db_per_km: float | None = None
    silence_s: Mapping[str, float] = field(default_factory=dict)  # by source, in lower case
    daily_tables: bool | None = None

    def silence_of(self, source: str) -> float | None:
        """The seconds without a byte after which a source is silent: 0 for never, None to go by its pace."""
        return self.silence_s.get(source.lower(), self.silence_s.get(EVERY_SOURCE))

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
        return {key: plain(value) for key, value in values.items() if value not in (None, (), [], {})}


def given_only(**values: Any) -> dict[str, Any]:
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
            declared(records[-1])
        except ValueError as error:
            raise section.error(f"record[{number}]", str(error)) from None
    return records or None


def _silences(section: Section) -> dict[str, float] | None:
    """One number for every source, or a table of them by source."""
    if not isinstance(section.value("silence_s", {}), dict):
        return {EVERY_SOURCE: section.number("silence_s", 0.0, low=0)}
    table = section.section("silence_s")
    return {name.lower(): table.number(name, 0.0, low=0) for name in table} or None


def read_processing(section: Section, folder: Path) -> dict[str, Any]:
    def paths(key: str) -> list[Path] | None:
        return [folder / name for name in section.texts(key, [])] or None

    model, exclude = section.text("seabed_model", None), section.texts("exclude", None)
    Exclusion(exclude or ())  # refuses a name that it does not know
    return given_only(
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
        exclude=exclude,
        position_sources=section.texts("position_sources", None),
        heading_sources=section.texts("heading_sources", None),
        depth_sources=section.texts("depth_sources", None),
        echo_scale=section.text("echo_scale", None),
        draught_m=section.number("draught_m", None, low=0),
        absorption_db_per_km=section.number("absorption_db_per_km", None, low=0),
        silence_s=_silences(section),
        daily_tables=section.flag("daily_tables", None),
    )


def stored_processing(part: Part) -> dict[str, Any]:
    section, inputs = Section(part.settings, part.index, "settings."), part.index.parent / INPUTS
    given = read_processing(section, inputs)
    section.finish()
    for path in Processing(**given).files:
        if path.parent != inputs:
            raise InputError(f"names a file outside {inputs}", part.index)
    return given
