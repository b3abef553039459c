"""Positions from epochs as they come."""

from leadline.gnss.live._positioner import Positioner as Positioner
