"""Multibeam soundings from Kongsberg .all and .kmall datagrams and from GSF."""

from leadline_protocols.multibeam._all import AllDecoder, build_all
from leadline_protocols.multibeam._all import with_length as with_length
from leadline_protocols.multibeam._gsf import GsfDecoder
from leadline_protocols.multibeam._kmall import KmallDecoder
from leadline_protocols.multibeam._stream import Position, RecordDecoder, Swath

__all__ = ["Position", "RecordDecoder", "Swath", "build_all", "decoder_for"]

SNIFF_BYTES = 1 << 20  # enough of a stream to hold a whole record of any format


def decoder_for(start: bytes) -> RecordDecoder | None:
    """A fresh decoder for the format of a stream, or None if it is in none of them.

    Parameters
    ----------
    start
        The stream's first megabyte or so. It may begin in the middle of a record.
    """
    kinds = (KmallDecoder, AllDecoder, GsfDecoder)
    if b"GSF-v" in start[8:17]:
        return GsfDecoder()
    for kind in kinds:
        trial = kind()
        swaths = trial.feed(start) + trial.finish()
        # Only Kongsberg's records have ends that cannot come about by chance.
        if swaths or (trial.records and kind is not GsfDecoder):
            return kind()
    return None
