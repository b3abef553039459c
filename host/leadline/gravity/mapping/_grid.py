"""A map from the profiles: a minimum-curvature surface with a little tension."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from leadline import InputError
from leadline._earth import MEAN_RADIUS, to_cartesian
from leadline.gravity._line import Profile

if TYPE_CHECKING:
    import xarray

MOST_CELLS = 250_000
_USUAL_CELLS = 20_000
_CELLS_A_WAVELENGTH = 8
_STIFFNESS, _TENSION = 0.05, 0.02  # against the weight of one cell's typical data
_FILL = np.float32(9.96921e36)  # netCDF's own default


def _samples(profiles: Sequence[Profile]) -> np.ndarray:
    """(5, n) line, latitude, longitude, anomaly and sigma, of at most a few thousand samples a line."""
    parts = [np.zeros((5, 0))]
    for number, profile in enumerate(profiles):
        line = profile.line
        if line.lat_deg is not None and line.lon_deg is not None:
            rows = np.array(
                [
                    0 * line.time_s + number,
                    line.lat_deg,
                    line.lon_deg,
                    profile.anomaly_mgal,
                    profile.sigma_mgal,
                ]
            )
            parts.append(rows[:, :: len(line.time_s) // 2000 + 1])
    samples = np.hstack(parts)
    return samples[:, np.isfinite(samples).all(axis=0)]


def _roughness(rows: int, columns: int) -> sparse.sparray:
    def along(size: int, order: int) -> sparse.sparray:
        return sparse.diags_array(
            [[1.0], [-1.0, 1.0], [1.0, -2.0, 1.0]][order],
            offsets=range(order + 1),
            shape=(size - order, size),
        )

    weights = {(2, 0): 1.0, (0, 2): 1.0, (1, 1): 2.0, (1, 0): _TENSION, (0, 1): _TENSION}
    parts = {orders: sparse.kron(along(rows, orders[0]), along(columns, orders[1])) for orders in weights}
    return sum(_STIFFNESS * weight * (parts[orders].T @ parts[orders]) for orders, weight in weights.items())


def _line_spacing(line: np.ndarray, points: np.ndarray) -> float:
    """The usual distance from a line to the nearest other one."""
    probes = np.arange(0, len(line), len(line) // 40 + 1)
    distance = np.linalg.norm(points[probes, None] - points[:: len(line) // 20_000 + 1], axis=2)
    nearest = np.where(line[probes, None] != line[:: len(line) // 20_000 + 1], distance, np.inf).min(axis=1)
    return float(np.median(nearest)) if np.isfinite(nearest).all() else 0.0


def grid(
    profiles: Sequence[Profile], wavelength_m: float, *, cell_m: float | None = None
) -> "xarray.Dataset | None":
    """The anomaly as a CF dataset, blank far from every line; None if no profile has positions.

    `wavelength_m` is what the profiles resolve. Cells are an eighth of it, or coarser on a large survey.
    """
    import xarray

    line, latitude, longitude, anomaly, sigma = _samples(profiles)
    if not len(line):
        return None
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    longitude = middle + (longitude - middle + 180) % 360 - 180
    metres = np.radians(MEAN_RADIUS) * np.array([1, max(np.cos(np.radians(latitude.mean())), 0.01)])
    low, extent = (
        np.array([latitude.min(), longitude.min()]),
        np.array([np.ptp(latitude), np.ptp(longitude)]) * metres,
    )
    if cell_m is not None and not (1 <= cell_m <= 1e6 and np.prod(extent / cell_m + 4) <= MOST_CELLS):
        raise InputError(f"the grid's cell must be 1 m to 1,000 km, and give at most {MOST_CELLS:,} cells")
    cell = cell_m or max(
        wavelength_m / _CELLS_A_WAVELENGTH, np.sqrt(extent.prod() / _USUAL_CELLS), extent.max() / 1000, 1
    )
    rows, columns = (extent // cell + 4).astype(int)
    low -= cell / metres
    place = (np.array([latitude, longitude]).T - low) * metres / cell
    corner, share = place.astype(int), place % 1
    cells = corner[:, 0] * columns + corner[:, 1]
    index = cells[:, None] + [0, 1, columns, columns + 1]
    bilinear = np.einsum("ni,nj->nij", *(np.column_stack([1 - part, part]) for part in share.T))
    design = sparse.csr_array(
        (bilinear.ravel(), (np.repeat(np.arange(len(line)), 4), index.ravel())), (len(line), rows * columns)
    )
    # A line's samples within one cell share one error, so together they weigh as one.
    _, group, counts = np.unique(cells + line * rows * columns, return_inverse=True, return_counts=True)
    sigma = np.maximum(sigma, 1e-3)
    weighted = design.T * ((np.median(sigma) / sigma) ** 2 / counts[group])
    system = sparse.csc_array(weighted @ design + _roughness(rows, columns))
    solver = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    surface = solver.solve(weighted @ (anomaly - anomaly.mean())) + anomaly.mean()

    lat, lon = (
        low[axis] + np.arange(size) * cell / metres[axis] for axis, size in enumerate((rows, columns))
    )
    points = to_cartesian(np.radians(latitude), np.radians(longitude), 0.0)
    nodes = to_cartesian(np.radians(lat)[:, None], np.radians(lon), 0.0).reshape(-1, 3)
    reach = max(wavelength_m / 2, 0.75 * _line_spacing(line, points), cell)
    one_a_cell = np.unique(np.rint(4 * place) @ [4 * columns, 1], return_index=True)[1]
    distance, nearest = KDTree(points[one_a_cell]).query(nodes, distance_upper_bound=reach)
    blank = np.where(np.isfinite(distance), 0, np.nan)

    def variable(values: np.ndarray, name: str, units: str) -> tuple[object, ...]:
        attributes = {"long_name": name, "units": units, "grid_mapping": "crs"}
        return (
            ("lat", "lon"),
            (values + blank).reshape(rows, columns).astype("f4"),
            attributes,
            {"_FillValue": _FILL},
        )

    def axis(name: str, values: np.ndarray, standard: str, units: str) -> tuple[object, ...]:
        return name, values, {"standard_name": standard, "units": units}, {"_FillValue": None}

    ellipsoid = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257222101}
    dataset = xarray.Dataset(
        {
            "anomaly_mgal": variable(surface, "free-air gravity anomaly at the survey's height", "mGal"),
            "line_sigma_mgal": variable(
                np.append(sigma[one_a_cell], 0)[nearest], "standard error on the nearest line", "mGal"
            ),
            "distance_m": variable(distance, "distance to the nearest line", "m"),
            "crs": ((), np.int32(0), {"grid_mapping_name": "latitude_longitude", **ellipsoid}),
        },
        {
            "lat": axis("lat", lat, "latitude", "degrees_north"),
            "lon": axis("lon", lon, "longitude", "degrees_east"),
        },
        {
            "Conventions": "CF-1.8",
            "title": "Gravity anomaly",
            "source": "leadline gravity estimate",
            "cell_m": float(cell),
        },
    )
    return dataset.isel(lat=np.abs(lat) <= 90)
