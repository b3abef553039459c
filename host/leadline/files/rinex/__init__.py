"""RINEX 2, 3 and 4 observation and navigation files, plain or packed (gzip, .Z, zip, Hatanaka)."""

from leadline.files.rinex._epoch_order import in_time_order as in_time_order
from leadline.files.rinex._header import kind_of as kind_of
from leadline.files.rinex._header import split_header as split_header
from leadline.files.rinex._losses import Loss as Loss
from leadline.files.rinex._losses import losses as losses
from leadline.files.rinex._navigation import parse_navigation as parse_navigation
from leadline.files.rinex._observations import parse_observations as parse_observations
from leadline.files.rinex._read import read_navigation, read_observations, rinex_kind
from leadline.files.rinex._unpacking import expand as expand
from leadline.files.rinex._unpacking import salvaged_chunks as salvaged_chunks

__all__ = ["read_navigation", "read_observations", "rinex_kind"]
