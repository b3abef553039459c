"""One station's zenith delays through time, from radiometers, GNSS products or a table."""

from leadline.files.delays._read import Delays, read_delays

__all__ = ["Delays", "read_delays"]
