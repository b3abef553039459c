"""A table of humidity measured at the ground."""

from collections import Counter

import numpy as np

from leadline import InputError
from leadline.atmosphere import ZERO_CELSIUS, saturation_pressure, wet_refractivity
from leadline.atmosphere.tomography import Slants, SurfaceReadings
from leadline.files.opening import FilePath
from leadline.files.stations import PLACE, READING_COLUMNS
from leadline.files.table import Column, TableOptions, read_table

_READINGS = {
    "temperature_c": (("temp",), (-90, 60)),
    "dew_point_c": (("dewpoint",), (-100, 40)),
    "humidity_percent": (("relative_humidity", "rh"), (0, 110)),
    "wet_refractivity_ppm": (("n_wet", "nw", "refractivity_ppm"), (0, 300)),
}
_COLUMNS = (
    *READING_COLUMNS,
    *(
        Column(role, aliases=aliases, required=False, gaps=True, limits=limits, missing=(-9999, -999, -99.9))
        for role, (aliases, limits) in _READINGS.items()
    ),
)


def read_surface(
    path: FilePath, *, slants: Slants | None = None, options: TableOptions | None = None
) -> tuple[SurfaceReadings, dict[str, int]]:
    """Read the humidity that weather sensors measured at the ground.

    Parameters
    ----------
    path
        A table of time, station, and either temperature_c with humidity_percent or dew_point_c, or
        wet_refractivity_ppm.
    slants
        Rays whose stations lend their positions to sensors of the same name, if the table has none.
    options
        What cannot be detected of the table.

    Returns
    -------
    tuple
        The `SurfaceReadings`, and how many rows were left out, by cause.
    """
    table = read_table(path, _COLUMNS, options=options)
    temperature, dew_point, humidity, given = (
        table.columns.get(role, np.full(len(table), np.nan)) for role in _READINGS
    )
    vapour = np.where(
        np.isnan(dew_point), humidity / 100 * saturation_pressure(temperature), saturation_pressure(dew_point)
    )
    values = np.where(np.isnan(given), wet_refractivity(vapour, temperature + ZERO_CELSIUS), given)
    valued = values <= 300
    if not valued.any():
        cause = "needs temperature_c with humidity_percent or dew_point_c, or else wet_refractivity_ppm"
        raise InputError(cause, path)
    if all(role in table for role in PLACE):
        places = np.array([table[role] for role in PLACE])
    else:
        places = _places(table["station"], slants)
    placed = np.isfinite(places[0])
    if not (placed & valued).any():
        raise InputError("needs lat_deg, lon_deg and height_m, or the station names of the delays", path)
    skipped = Counter({f"surface: {reason}": count for reason, count in table.skipped.items()})
    skipped["surface reading with no position"] = int((~placed).sum())
    skipped["surface reading with no usable humidity"] = int((placed & ~valued).sum())
    time, station, lat, lon, height, values = (
        column[placed & valued] for column in (table["time"], table["station"], *places, values)
    )
    return SurfaceReadings(time, station, lat, lon, height, values), dict(+skipped)


def _places(stations: np.ndarray, slants: Slants | None) -> np.ndarray:
    """(3, n) positions of the stations among those of the slants; NaN for one that is not."""
    if slants is None or not len(slants):
        return np.full((3, len(stations)), np.nan)
    names, first = np.unique(slants.station, return_index=True)
    slot = np.minimum(np.searchsorted(names, stations), len(names) - 1)
    return np.where(names[slot] == stations, [getattr(slants, role)[first[slot]] for role in PLACE], np.nan)
