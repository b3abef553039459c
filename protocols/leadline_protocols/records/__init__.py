"""Instrument records on lines of text: those built in, and those that a user declares."""

from leadline_protocols.records._declare import build, declare
from leadline_protocols.records._declare import hides as hides
from leadline_protocols.records._lines import MAX_LINE as MAX_LINE
from leadline_protocols.records._lines import MAX_SENTENCE as MAX_SENTENCE
from leadline_protocols.records._lines import LineReader as LineReader
from leadline_protocols.records._lines import is_comment as is_comment
from leadline_protocols.records._prefix import YEARS as YEARS
from leadline_protocols.records._prefix import split_stamp as split_stamp
from leadline_protocols.records._record import Record as Record

__all__ = ["build", "declare"]
