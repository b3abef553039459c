"""The job of `leadline gnss solve`."""

from leadline.ashore.gnss._solve import EXPORTS as EXPORTS
from leadline.ashore.gnss._solve import solve

__all__ = ["solve"]
