"""A multibeam sounder's bytes in a recording."""

from collections import defaultdict
from collections.abc import Iterator

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath
from leadline.files.recording import read_recording
from leadline_protocols.multibeam import SNIFF_BYTES, decoder_for, with_length


def _sounder(path: FilePath) -> str:
    """The one source that begins with a multibeam format."""
    starts: dict[str, bytearray] = defaultdict(bytearray)
    for arrival in read_recording(path):
        if len(starts[arrival.source]) < SNIFF_BYTES:
            starts[arrival.source] += with_length(arrival.data)
    sounders = [name for name, start in starts.items() if decoder_for(bytes(start))]
    if not sounders:
        raise InputError(f"none of its sources ({', '.join(starts)}) sends .all, .kmall or GSF records", path)
    if len(sounders) > 1:
        raise InputError(f"has several multibeam sources ({', '.join(sounders)}); choose with --source", path)
    assume("sounder", sounders[0], because="it alone sends multibeam records", option="--source")
    return sounders[0]


def recorded_sounder(path: FilePath, source: str | None) -> Iterator[bytes]:
    """The stream of `source`, or of the recording's only multibeam sounder, as a file would hold it."""
    arrivals = read_recording(path, source=source or _sounder(path))
    return (with_length(arrival.data) for arrival in arrivals if arrival.data)
