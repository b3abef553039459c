"""From solved arrays to `Fix` objects."""

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline.gnss import _integrity
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss.batch._record import Record, seconds_from
from leadline_edge.position import NO_FIX, STATUSES, UNCHECKED
from leadline_edge.range_model import LONGEST_GAP
from leadline_protocols.gps_time import WEEK, to_utc


def assemble(
    record: Record,
    *,
    correction: np.ndarray,
    clock: np.ndarray,
    velocity: np.ndarray,
    covariance: np.ndarray,
    shared: np.ndarray,
    status: np.ndarray,
    contamination: tuple[float, float],
    weight: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
    doubting: bool = True,
) -> list[Fix]:
    """A fix for each epoch whose status is not `NO_FIX`. Arrays lead with the epoch, or go by the rows.

    Vectors are Earth-fixed, but `shared` is added to the variances east, north and up. With `doubting`, so is
    `_integrity.doubt` wherever no epoch nearby has been checked.
    """
    rows, epochs, position = record.rows, record.epochs, record.reference + correction
    latitude, longitude, height = to_geodetic(position)
    axes = local_axes(latitude, longitude)
    velocity = (axes @ velocity[..., None])[..., 0]
    covariance = axes @ covariance @ axes.mT + shared[:, None] * np.eye(3)
    if (
        doubting
        and (alone := seconds_from(np.cumsum(record.spacing), status > UNCHECKED) > LONGEST_GAP).any()
    ):
        covariance[alone] += _integrity.doubt(rows, epochs, residual, variance)[alone]
    carry, seconds = np.divmod(np.round(record.seconds - clock / LIGHT_SPEED, 6), WEEK)
    hdop, reach = _integrity.geometry(rows, epochs, weight, variance)
    protection = _integrity.protection(reach, covariance)
    sigma = np.sqrt(variance)
    azimuth, elevation = np.degrees(rows.azimuth) % 360, np.degrees(rows.elevation)
    scalars = np.array(
        [
            record.week + carry,
            seconds,
            np.degrees(latitude),
            np.degrees(longitude),
            height,
            clock,
            hdop,
            *protection.T,
        ]
    )
    start = epochs.start.tolist()
    fixes = []
    for k, (weeks, second, lat, lon, up, offset, dop, horizontal, vertical) in enumerate(scalars.T.tolist()):
        if status[k] == NO_FIX:
            continue
        own = slice(start[k], start[k + 1])
        satellites = Satellites(
            number=rows.satellite[own],
            azimuth_deg=azimuth[own],
            elevation_deg=elevation[own],
            residual_m=residual[own],
            sigma_m=sigma[own],
            weight=weight[own],
        )
        fixes.append(
            Fix(
                time_utc=to_utc(weeks * WEEK + second, record.leap_seconds),
                gps_week=int(weeks),
                gps_seconds=second,
                lat_deg=lat,
                lon_deg=lon,
                height_m=up,
                ecef_m=position[k],
                velocity_m_s=velocity[k],
                covariance_m2=covariance[k],
                clock_m=offset,
                status=STATUSES[status[k]],
                hdop=dop,
                protection_horizontal_m=horizontal,
                protection_vertical_m=vertical,
                epsilon=contamination[0],
                k=contamination[1],
                satellites=satellites,
            )
        )
    return fixes
