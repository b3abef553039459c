"""One position for an antenna that stood still, and the test that it did."""

from dataclasses import replace

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline._findings import warn
from leadline.gnss._fix import Fix
from leadline_edge.range_model import LONGEST_GAP
from leadline_protocols.gps_time import WEEK

_INDEPENDENT_SECONDS = 4 * 3600.0  # a still antenna sees other satellites, and so other errors, after this
_MOVED = 2.0  # times their sigma, by which the free fixes of a still antenna never scatter


def hold_still(fixes: list[Fix], free: list[Fix]) -> list[Fix]:
    """The `fixes`, all at their mean. `free` holds fixes of the same record that were allowed to move."""
    information = np.linalg.inv([fix.covariance_m2 for fix in fixes])
    position = np.average([fix.ecef_m for fix in fixes], axis=0, weights=np.einsum("eii->e", information))
    times = np.array([fix.gps_week * WEEK + fix.gps_seconds for fix in fixes])
    watched = np.minimum(np.diff(times), LONGEST_GAP).sum()
    covariance = np.linalg.inv(information.mean(axis=0)) / np.sqrt(1 + watched / _INDEPENDENT_SECONDS)
    latitude, longitude, height = to_geodetic(position)
    if free:
        offsets = (np.array([fix.ecef_m for fix in free]) - position) @ local_axes(latitude, longitude).T
        squares = np.sum(offsets**2, axis=1)
        if np.mean(squares / [fix.covariance_m2.trace() for fix in free]) > _MOVED**2:
            warn(
                f"the antenna moved, up to {np.sqrt(squares.max()):.0f} m from the one position that is "
                "given; leave out --static"
            )
            covariance += offsets.T @ offsets / len(offsets)
    return [
        replace(
            fix,
            lat_deg=float(np.degrees(latitude)),
            lon_deg=float(np.degrees(longitude)),
            height_m=float(height),
            ecef_m=position,
            velocity_m_s=np.zeros(3),
            covariance_m2=covariance,
        )
        for fix in fixes
    ]
