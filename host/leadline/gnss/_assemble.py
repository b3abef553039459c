"""From solved arrays to `Fix` objects."""

from collections.abc import Sequence

import numpy as np

from leadline._earth import LIGHT_SPEED, to_geodetic
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss._rows import EpochRows
from leadline.gnss.model.reduction import GROUPS, Reduced
from leadline_edge.robust import ANOMALY
from leadline_protocols.gps_time import WEEK, to_utc

_DETECTABLE = 5.0  # sigmas of a residual, beyond which a fault is all but sure to be flagged
_FAULT_FREE = 4.0  # sigmas of a position
_HORIZONTAL_VERTICAL = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])


def _integrity(
    rows: Reduced, epochs: EpochRows, weight: np.ndarray, variance: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """HDOP, and protection levels (epochs, 2): how far one unnoticed fault can move the fix, plus noise."""
    design = epochs.pad(np.vstack([rows.local, rows.group == np.arange(GROUPS)[:, None]]))
    loose = 1e-8 * np.eye(3 + GROUPS)
    dilution = np.linalg.inv(epochs.normal(design, weight >= ANOMALY) + loose)
    precision = weight / variance
    gains = design @ np.linalg.inv(epochs.normal(design, precision) + loose)
    visible = np.maximum(1 - epochs.unpad(np.einsum("ewk,ewk->ew", gains, design)) * precision, 1e-6)
    slopes = (gains[..., :3] ** 2 @ _HORIZONTAL_VERTICAL) * epochs.pad(precision / visible)[..., None]
    spread = np.einsum("eii->ei", covariance) @ _HORIZONTAL_VERTICAL
    protection = _DETECTABLE * np.sqrt(slopes.max(axis=1)) + _FAULT_FREE * np.sqrt(spread)
    return np.minimum(np.sqrt(dilution[:, 0, 0] + dilution[:, 1, 1]), 99.9), protection


def assemble(
    *,
    week: np.ndarray,
    seconds: np.ndarray,
    leap: int | None,
    position: np.ndarray,
    clock: np.ndarray,
    velocity: np.ndarray,
    covariance: np.ndarray,
    status: Sequence[str],
    contamination: tuple[float, float],
    rows: Reduced,
    epochs: EpochRows,
    weight: np.ndarray,
    residual: np.ndarray,
    variance: np.ndarray,
) -> list[Fix]:
    """A fix for each epoch whose status is not ``none``. Arrays lead with the epoch, or go by `rows`."""
    latitude, longitude, height = to_geodetic(position)
    carry, seconds = np.divmod(np.round(seconds - clock / LIGHT_SPEED, 6), WEEK)
    hdop, protection = _integrity(rows, epochs, weight, variance, covariance)
    sigma = np.sqrt(variance)
    azimuth, elevation = np.degrees(rows.azimuth) % 360, np.degrees(rows.elevation)
    scalars = np.array(
        [
            week + carry,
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
        if status[k] == "none":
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
                time_utc=to_utc(weeks * WEEK + second, leap),
                gps_week=int(weeks),
                gps_seconds=second,
                lat_deg=lat,
                lon_deg=lon,
                height_m=up,
                ecef_m=position[k],
                velocity_m_s=velocity[k],
                covariance_m2=covariance[k],
                clock_m=offset,
                status=status[k],
                hdop=dop,
                protection_horizontal_m=horizontal,
                protection_vertical_m=vertical,
                epsilon=contamination[0],
                k=contamination[1],
                satellites=satellites,
            )
        )
    return fixes
