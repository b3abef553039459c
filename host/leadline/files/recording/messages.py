"""The decoded messages of a recording, each with its source and its time.

This is apart from the package's other names, so that readers which need only bytes do not load the decoder.
"""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from os import PathLike
from pathlib import Path

from leadline import InputError
from leadline.files.recording._declared import applies as applies
from leadline.files.recording._declared import declared as declared
from leadline.files.recording._declared import formats_of as formats_of
from leadline.files.recording._declared import ties as ties
from leadline.files.recording._decoding import Decoding as Decoding
from leadline.files.recording._format import Part, open_parts, require_source, starts
from leadline.files.recording._framing import Stamped
from leadline.files.recording._stream_time import day_step as day_step
from leadline.files.recording._stream_time import is_void
from leadline_protocols import Message

__all__ = ["Stamped", "read_messages"]


def _decoding(part: Part) -> Decoding:
    try:
        day = date.fromisoformat(part.settings["date"]) if "date" in part.settings else None
        return Decoding(part.channels, part.settings.get("record", ()), day, part.started)
    except (ValueError, TypeError, AttributeError):
        raise InputError("its settings are damaged", part.index, "line 1") from None


def read_messages(
    path: str | PathLike[str], source: str | None = None, *, skipped: Counter[str] | None = None
) -> Iterator[Stamped]:
    """Decode a recording as its run did, with the records that were declared for it.

    Parameters
    ----------
    path
        The output folder of a run, the ``recording`` folder in it, or the ``.index`` of one part.
    source
        The name of the only source that is wanted. By default all are decoded.
    skipped
        Has the counts of what could not be read added to it, by cause.

    Yields
    ------
    Stamped
        The messages of ports in the order of their arrival, and those of files merged by time.
    """
    counts, parts = Counter() if skipped is None else skipped, open_parts(Path(path))
    if source is not None:
        require_source(parts, source, path)
    for group in starts(parts):
        decoding = _decoding(group[0])
        if source is not None:
            decoding.framers = {name: one for name, one in decoding.framers.items() if name == source}
        yield from (item for item in decoding.recorded(group, counts) if isinstance(item, Stamped))
        for framer in decoding.framers.values():
            if damaged := framer.damage.bad_frames + framer.damage.bad_sentences:
                counts["damaged messages"] += damaged


def position_of(message: Message) -> tuple[float, float] | None:
    """Latitude and longitude in degrees, unless the fix is void, or is the zeros that stand for no fix."""
    lat, lon = message.fields.get("lat_deg"), message.fields.get("lon_deg")
    if not (isinstance(lat, float) and isinstance(lon, float)) or lat == lon == 0 or is_void(message):
        return None
    return (lat, lon) if abs(lat) <= 90 and abs(lon) <= 360 else None
