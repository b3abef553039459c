"""Recordings: each source's bytes unchanged, and an index of when they arrived.

A recording is a folder of numbered parts. Part ``0001-20260102T030405Z`` is one ``.NAME.raw`` file for
each source and one ``.index``. The index is a line of JSON, then a line for each arrival, in order:
``time,source,end[,event]``, with Unix time in seconds, the source's place in the header, and the length
of its raw file so far.
"""

from leadline.files.recording._format import CHUNK_BYTES as CHUNK_BYTES
from leadline.files.recording._format import FOLDER as FOLDER
from leadline.files.recording._format import INPUTS as INPUTS
from leadline.files.recording._format import NOT_IN_NAMES as NOT_IN_NAMES
from leadline.files.recording._format import SOURCE_NAME as SOURCE_NAME
from leadline.files.recording._format import Arrival, read_recording
from leadline.files.recording._format import Channel as Channel
from leadline.files.recording._format import Part as Part
from leadline.files.recording._format import find_indexes as find_indexes
from leadline.files.recording._format import has_header as has_header
from leadline.files.recording._format import is_recording as is_recording
from leadline.files.recording._format import last_number as last_number
from leadline.files.recording._format import open_part as open_part
from leadline.files.recording._format import open_parts as open_parts
from leadline.files.recording._format import read_part as read_part
from leadline.files.recording._format import require_source as require_source
from leadline.files.recording._format import source_names as source_names
from leadline.files.recording._format import starts as starts

__all__ = ["Arrival", "read_recording"]
