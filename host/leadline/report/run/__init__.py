"""The report of `leadline run`. It draws without matplotlib."""

from leadline.report.run._page import run_page as run_page
from leadline.report.run._track import TrackRecord as TrackRecord
