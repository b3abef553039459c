"""Plots as SVG, for reports that must do without matplotlib."""

from leadline.report.charts._chart import Panel as Panel
from leadline.report.charts._chart import Series as Series
from leadline.report.charts._chart import Span as Span
from leadline.report.charts._chart import heat_map as heat_map
from leadline.report.charts._chart import shades as shades
from leadline.report.charts._chart import side_by_side as side_by_side
from leadline.report.charts._chart import sky as sky
from leadline.report.charts._chart import stacked as stacked
from leadline.report.charts._chart import timeline as timeline
from leadline.report.charts._scales import linear as linear
from leadline.report.charts._svg import Canvas as Canvas
from leadline.report.charts._svg import Shape as Shape
