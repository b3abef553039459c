"""Gravity readings and trajectories, in whatever form they come. Formats are told by content."""

from leadline.files.gravity._meter_logs import read_meter_constants as read_meter_constants
from leadline.files.gravity._read import read_readings, read_trajectory

__all__ = ["read_readings", "read_trajectory"]
