"""Positions from a whole record, forward and backward in time."""

from leadline.gnss.batch._solve import Solution as Solution
from leadline.gnss.batch._solve import least_squares as least_squares
from leadline.gnss.batch._solve import solve as solve
from leadline.gnss.batch._solve import windows as windows
