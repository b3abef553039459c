"""Gravity readings and trajectories, in whatever form they come. Formats are told by content."""

from leadline.files.gravity._meter_logs import read_meter_constants as read_meter_constants
from leadline.files.gravity._read import read_readings, read_survey, read_trajectory
from leadline.files.gravity._written_logs import BGM3_BIAS_MGAL as BGM3_BIAS_MGAL
from leadline.files.gravity._written_logs import BGM3_SCALE as BGM3_SCALE
from leadline.files.gravity._written_logs import bgm3_log as bgm3_log
from leadline.files.gravity._written_logs import nmea_log as nmea_log

__all__ = ["read_readings", "read_survey", "read_trajectory"]
