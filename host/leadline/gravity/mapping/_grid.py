"""A map from the profiles: a minimum-curvature surface with a little tension."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.ndimage import binary_fill_holes, label, map_coordinates
from scipy.sparse.linalg import splu
from scipy.spatial import ConvexHull, KDTree

from leadline import InputError
from leadline._earth import MEAN_RADIUS
from leadline.gravity._line import Profile
from leadline.gravity.mapping._plane import Plane

if TYPE_CHECKING:
    import xarray

MOST_CELLS = 250_000
_USUAL_CELLS = 20_000
_CELLS_A_WAVELENGTH = 8
_STIFFNESS, _TENSION = 0.05, 0.02  # against the weight of one cell's typical data
_FILL = np.float32(9.96921e36)  # netCDF's own default
_MOST_SAMPLES, _MOST_STATIONS, _PROBES = 200_000, 5000, 200  # for the surface, and for the lines' spacing
_MARGIN = 3  # cells round the survey
_PARALLEL = np.cos(np.radians(30))
_OF_SPACING = 0.75  # how far from a line the map is filled: past half way, since lines are never quite even
_WIDEST_HOLE = 3.0  # in wavelengths from a line: an enclosed space that reaches further stays blank
_POLAR_DEG = 60.0  # beyond this, a survey over half the meridians goes round the pole
_LAYERS = {
    "anomaly_mgal": ("free-air gravity anomaly at the survey's height", "mGal"),
    "line_sigma_mgal": ("standard error on the nearest line", "mGal"),
    "distance_m": ("distance to the nearest line", "m"),
}
_GRS80 = {"semi_major_axis": 6378137.0, "inverse_flattening": 298.257222101}
# Tells GDAL that longitudes run from 0° to 360°, so that it finds a place on either side of 180°.
_PAST_180 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],EXTENSION["PROJ4","+proj=longlat +datum=WGS84 +lon_wrap=180"]]'
)


class Samples(NamedTuple):
    """Enough of the profiles' samples for a map, one line after another."""

    line: np.ndarray
    lat_deg: np.ndarray
    lon_deg: np.ndarray
    anomaly_mgal: np.ndarray
    sigma_mgal: np.ndarray


def _samples(profiles: Sequence[Profile]) -> Samples:
    parts = [np.zeros((5, 0))]
    for number, profile in enumerate(profiles):
        line = profile.line
        if line.lat_deg is not None and line.lon_deg is not None:
            index = np.full(len(line.time_s), number)
            rows = np.array([index, line.lat_deg, line.lon_deg, profile.anomaly_mgal, profile.sigma_mgal])
            parts.append(rows[:, :: len(index) * len(profiles) // _MOST_SAMPLES + 1])
    samples = np.hstack(parts)
    return Samples(*samples[:, np.isfinite(samples).all(axis=0)])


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


def _line_spacing(line: np.ndarray, xy: np.ndarray, cell_m: float) -> float:
    """The distance between neighbouring parallel tracks, or 0 if there are none.

    Tie lines, turns and repeated passes lie nearer than that, and must not be taken for the neighbours.
    """
    # One point a cell, so that time spent on station does not count.
    moved = np.flatnonzero(np.diff(np.floor(xy / cell_m), axis=0, prepend=np.inf).any(axis=1))
    moved = moved[:: len(moved) // _MOST_STATIONS + 1]
    points = xy[moved] @ [1, 1j]
    chords = points[2:] - points[:-2]
    known = (line[moved[2:]] == line[moved[:-2]]) & (np.abs(chords) > 0)
    points, heading = points[1:-1][known], chords[known] / np.abs(chords[known])
    probes = slice(None, None, len(points) // _PROBES + 1)
    offset = (points - points[probes, None]) / heading[probes, None]  # along and across each probe's track
    parallel = np.abs((heading / heading[probes, None]).real) > _PARALLEL
    abreast = parallel & (np.abs(offset.real) < np.abs(offset.imag) / 2)
    sides = [np.where(abreast & (way * offset.imag > cell_m), way * offset.imag, np.inf) for way in (1, -1)]
    gaps = np.min(sides, axis=2, initial=np.inf)
    return (
        float(np.quantile(gaps[np.isfinite(gaps)], 0.8)) if np.isfinite(gaps).sum() > 0.1 * gaps.size else 0.0
    )


def _surface(samples: Samples, place: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The surface on a flat grid of `shape`, in which the samples lie at the (n, 2) indices `place`."""
    size, count = shape[0] * shape[1], len(place)
    corner, share = place.astype(int), place % 1
    cells = corner[:, 0] * shape[1] + corner[:, 1]
    index = cells[:, None] + [0, 1, shape[1], shape[1] + 1]
    bilinear = np.einsum("ni,nj->nij", *(np.column_stack([1 - part, part]) for part in share.T))
    design = sparse.csr_array((bilinear.ravel(), (np.arange(count).repeat(4), index.ravel())), (count, size))
    # A line's samples within one cell share one error, so together they weigh as one.
    _, group, counts = np.unique(cells + samples.line * size, return_inverse=True, return_counts=True)
    sigma, mean = np.maximum(samples.sigma_mgal, 1e-3), samples.anomaly_mgal.mean()
    weighted = design.T * ((np.median(sigma) / sigma) ** 2 / counts[group])
    system = sparse.csc_array(weighted @ design + _roughness(*shape))
    solver = splu(system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return (solver.solve(weighted @ (samples.anomaly_mgal - mean)) + mean).reshape(shape)


def _supported(
    nodes: np.ndarray, xy: np.ndarray, distance: np.ndarray, near: float, between: float
) -> np.ndarray:
    """The nodes near a line, between neighbouring lines, or in a small space that lines enclose."""
    kept = distance <= near
    if between > near:  # beyond the outermost lines there is nothing to interpolate between
        edges = ConvexHull(xy, qhull_options="QJ").equations
        kept |= (distance <= between) & np.all([nodes @ edge[:2] + edge[2] <= 0 for edge in edges], axis=0)
    holes = label(binary_fill_holes(kept) & ~kept)[0]
    return kept | ~np.isin(holes, [0, *np.unique(holes[np.isinf(distance)])])


def _axes(samples: Samples, plane: Plane, cell_m: float) -> tuple[np.ndarray, np.ndarray]:
    """The map's latitudes and longitudes. Round a pole they are whole circles."""
    step = np.degrees(cell_m / MEAN_RADIUS)
    low, high = samples.lat_deg.min() - step, samples.lat_deg.max() + step
    longitude = plane.lon_deg + (samples.lon_deg - plane.lon_deg + 180) % 360 - 180
    circles = np.ptp(longitude) > 180 and max(-low, high) > _POLAR_DEG
    if circles or max(-low, high) > 90 - step:
        sign, edge = np.sign(high + low), min(abs(low), abs(high))
        lat = np.sort(sign * (90 - step * np.arange(np.ceil((90 - edge) / step) + 1)))
        return lat, np.linspace(-180, 180, int(360 * np.cos(np.radians(edge)) / step) + 5)
    across = step / np.cos(np.radians(min(abs(plane.lat_deg), 90 - step)))
    longitude += 360 * (longitude.min() - across < -180)
    lon = longitude.min() + across * np.arange(-1, np.ptp(longitude) // across + 3)
    lat = low + step * np.arange((high - low) // step + 2)
    return lat[np.abs(lat) <= 90], lon


def _dataset(
    lat: np.ndarray, lon: np.ndarray, layers: dict[str, np.ndarray], cell_m: float
) -> "xarray.Dataset":
    import xarray

    def axis(name: str, values: np.ndarray, standard: str, units: str) -> tuple[object, ...]:
        return name, values, {"standard_name": standard, "units": units}, {"_FillValue": None}

    variables: dict[str, Any] = {}
    for name, (text, units) in _LAYERS.items():
        attributes = {"long_name": text, "units": units, "grid_mapping": "crs"}
        variables[name] = ("lat", "lon"), layers[name].astype("f4"), attributes, {"_FillValue": _FILL}
    crs = {"grid_mapping_name": "latitude_longitude", **_GRS80} | (
        {"crs_wkt": _PAST_180} if lon[-1] > 180 else {}
    )
    return xarray.Dataset(
        variables | {"crs": ((), np.int32(0), crs)},
        {
            "lat": axis("lat", lat, "latitude", "degrees_north"),
            "lon": axis("lon", lon, "longitude", "degrees_east"),
        },
        {
            "Conventions": "CF-1.8",
            "title": "Gravity anomaly",
            "source": "leadline gravity estimate",
            "cell_m": cell_m,
        },
    )


def grid(
    profiles: Sequence[Profile], wavelength_m: float, *, cell_m: float | None = None
) -> "xarray.Dataset | None":
    """Map the anomaly. It is blank far from every line, but not between neighbouring lines.

    Parameters
    ----------
    profiles
        The estimate along each line, levelled or not.
    wavelength_m
        What the profiles resolve: their half period times the speed.
    cell_m
        The side of a cell. By default it is an eighth of the wavelength, or more on a large survey.

    Returns
    -------
    xarray.Dataset or None
        `anomaly_mgal`, `line_sigma_mgal` and `distance_m` on (lat, lon), by the CF conventions. Longitudes
        run on past 180° where the survey does. It is None if no profile has positions.
    """
    samples = _samples(profiles)
    if not len(samples.line):
        return None
    plane = Plane.about(samples.lat_deg, samples.lon_deg)
    xy = plane(samples.lat_deg, samples.lon_deg)
    extent = np.ptp(xy, axis=0)
    if cell_m is not None and not (1 <= cell_m <= 1e6 and np.prod(extent / cell_m + 4) <= MOST_CELLS):
        raise InputError(f"the grid's cell must be 1 m to 1,000 km, and give at most {MOST_CELLS:,} cells")
    usual = max(
        wavelength_m / _CELLS_A_WAVELENGTH, np.sqrt(extent.prod() / _USUAL_CELLS), extent.max() / 1000, 1
    )
    cell = float(cell_m or usual)
    near = max(wavelength_m / 2, cell)
    between = max(_OF_SPACING * _line_spacing(samples.line, xy, usual), near)

    # The surface is fitted on a plane, where all cells have one size, and then read at the map's nodes.
    corner = xy.min(axis=0) - _MARGIN * cell
    rows, columns = (extent // cell).astype(int) + 2 * _MARGIN + 2
    surface = _surface(samples, (xy - corner) / cell, (rows, columns))
    lat, lon = _axes(samples, plane, cell)
    nodes = plane(lat[:, None], lon)
    anomaly = map_coordinates(surface, np.moveaxis((nodes - corner) / cell, -1, 0), mode="nearest")
    apart = np.unique(np.rint(4 * (xy - corner) / cell) @ [4 * columns, 1], return_index=True)[1]
    furthest = max(between, _WIDEST_HOLE * wavelength_m)
    distance, nearest = KDTree(xy[apart]).query(nodes, distance_upper_bound=furthest)
    inside = ((nodes >= corner) & (nodes <= corner + cell * (np.array([rows, columns]) - 1))).all(axis=-1)
    blank = np.where(inside & _supported(nodes, xy[apart], distance, near, between), 0, np.nan)
    layers = anomaly, np.append(samples.sigma_mgal[apart], 0)[nearest], distance
    return _dataset(
        lat, lon, {name: layer + blank for name, layer in zip(_LAYERS, layers, strict=True)}, cell
    )
