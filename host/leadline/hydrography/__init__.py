"""Hydrography: `multibeam`, `seabed`, `lidar` and `towfish`."""
