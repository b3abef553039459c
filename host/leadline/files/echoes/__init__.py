"""The pings of single-beam echo sounders, from their own files, from plain logs and from recordings."""

from leadline.files.echoes._read import EchoFile, read_echoes
from leadline.files.echoes._read import echo_files as echo_files
from leadline.files.echoes._read import holds_echoes as holds_echoes
from leadline.files.echoes._streams import NoPings as NoPings
from leadline.files.echoes._streams import read_fields as read_fields
from leadline.files.echoes._streams import recorded_settings as recorded_settings

__all__ = ["EchoFile", "read_echoes"]
