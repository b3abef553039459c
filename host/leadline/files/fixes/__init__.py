"""Fixes as CSV, NMEA, RTKLIB's .pos and GeoJSON."""

from leadline.files.fixes._formats import (
    CSV_HEADER,
    SATELLITES_HEADER,
    csv_row,
    geojson_features,
    nmea_sentences,
    pos_lines,
    satellite_rows,
)
from leadline.files.fixes._formats import FLAGGED_BELOW as FLAGGED_BELOW

__all__ = [
    "CSV_HEADER",
    "SATELLITES_HEADER",
    "csv_row",
    "geojson_features",
    "nmea_sentences",
    "pos_lines",
    "satellite_rows",
]
