"""The settings of a run, from its TOML file and its options."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

from leadline import InputError
from leadline.files.opening import FilePath
from leadline.files.recording import is_recording
from leadline.files.recording.messages import applies, formats_of
from leadline.files.toml import Section, read_toml
from leadline.live.address import check_baud
from leadline.live.settings._processing import EVERY_SOURCE, given_only, read_processing
from leadline.live.settings._sources import (
    UBLOX_PORTS,
    Source,
    check_sources,
    listed_source,
    named,
    spread,
    typed_source,
)

VERSION = 1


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
    pass_on: Sequence[str] = ()
    web: str | None = None
    warnings: list[str] = field(default_factory=list)


def _apply(settings: Settings, section: Section, folder: Path) -> None:
    processing = read_processing(section, folder)
    if "silence_s" in processing:
        processing["silence_s"] = settings.processing.get("silence_s", {}) | processing["silence_s"]
    settings.processing |= processing
    out, talker = section.text("out", None), section.text("talker", None)
    if talker is not None and not re.fullmatch("[A-OQ-Z][A-Z]", talker):
        raise section.error("talker", "must be two capital letters, such as GP")
    given = given_only(
        out=None if out is None else folder / out,
        wait=section.flag("wait", None),
        duration_s=section.number("duration_s", None, above=0),
        rotate_hours=section.number("rotate_hours", None, low=0),
        device=section.text("device", None),
        nmea=section.texts("nmea", None),
        talker=talker,
        geoid_separation_m=section.number("geoid_separation_m", None, low=-150, high=150),
        pass_on=section.texts("pass_on", None),
        web=section.text("web", None),
    )
    if 0 < given.get("rotate_hours", 0) < 1 / 3600:
        raise section.error("rotate_hours", "must be 0 for never, or at least a second")
    for key, value in given.items():
        setattr(settings, key, value)
    section.finish()


def _check_records(settings: Settings, known: Sequence[str]) -> None:
    records = settings.processing.get("record", ())
    for source in settings.sources:
        for first, second in formats_of(records, source.name)[1]:
            raise InputError(
                f"the records {first.name} and {second.name} cannot be told apart in {source.name}; "
                'tie each to its instrument by source = "NAME", or give it a prefix'
            )
    for record in records:
        if known and not any(applies(record, name) for name in known):
            cause = f"the record {record['name']} is tied to no source of this run"
            settings.warnings.append(f"{cause}; they are {', '.join(known)}")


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
    typed = spread([typed_source(text, baud) for text in texts if text not in configs])
    settings, listed = Settings(), []
    if path := config or next(iter(configs), None):
        top, folder = read_toml(path, version=VERSION), Path(path).parent
        entries = [
            (source, table.number("silence_s", None, low=0))
            for table in top.sections("source")
            for source in spread([listed_source(table, folder)])
        ]
        listed = named([source for source, _ in entries])
        silences = {one.name.lower(): seconds for one, (_, seconds) in zip(listed, entries, strict=True)}
        if given := given_only(**silences):
            settings.processing["silence_s"] = given
        _apply(settings, top, folder)

    def plain(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [plain(item) for item in value] or None
        return os.fspath(value) if isinstance(value, PathLike) else value

    section = Section(given_only(ublox=ublox, **{key: plain(value) for key, value in options.items()}), "")
    settings.sources = found = named(typed, listed) if typed else listed
    if (ublox := section.text("ublox", None, choices=UBLOX_PORTS)) and found:
        found[0] = replace(found[0], ublox=ublox)
    for name in section.texts("ping", []):
        place = _place_of(name, found, "--ping")
        found[place] = replace(found[place], ping=True)
    _apply(settings, section, Path())
    check_sources(found)
    if not any(is_recording(source.address.path) for source in found if source.address.kind == "file"):
        known = list(dict.fromkeys(source.name for source in (*found, *listed)))
        _check_records(settings, known)
        for name in settings.processing.get("silence_s", {}).keys() - {EVERY_SOURCE}:
            _place_of(name, [*found, *listed], "--silence")
    return settings


def _place_of(name: str, sources: Sequence[Source], option: str) -> int:
    names = [source.name.lower() for source in sources]
    if name.lower() not in names:
        raise InputError(f"{option} names the source {name}; they are {', '.join(dict.fromkeys(names))}")
    return names.index(name.lower())
