"""Simultaneous series of a network's stations, from a table with a column for each."""

from leadline.files.network._read import read_network

__all__ = ["read_network"]
