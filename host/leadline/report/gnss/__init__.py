"""The summary and the report of satellite fixes."""

from leadline.report.gnss._page import solution_page as solution_page
from leadline.report.gnss._sections import Thinned as Thinned
from leadline.report.gnss._sections import add_fix_sections as add_fix_sections
from leadline.report.gnss._summary import summarise as summarise
