"""Fields on a grid as a dataset that follows the CF conventions."""

from typing import TYPE_CHECKING

import numpy as np

from leadline.atmosphere.tomography._grid import Grid

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
AXES = ("time", "height", "latitude", "longitude")
_ATTRIBUTES = {
    "time": {"standard_name": "time", "axis": "T"},
    "height": {
        "standard_name": "height_above_reference_ellipsoid",
        "units": "m",
        "positive": "up",
        "axis": "Z",
    },
    "latitude": {"standard_name": "latitude", "units": "degrees_north", "axis": "Y"},
    "longitude": {"standard_name": "longitude", "units": "degrees_east", "axis": "X"},
    "wet_refractivity": {"long_name": "wet refractivity, mean over the voxel", "units": "ppm"},
    "wet_refractivity_sigma": {"long_name": "standard error of the wet refractivity", "units": "ppm"},
    "ray_count": {"long_name": "rays through the voxel in the window", "units": "1"},
}


def to_dataset(
    grid: Grid, time: np.ndarray, window_h: float, source: str, fields: dict[str, np.ndarray]
) -> "xarray.Dataset":
    import xarray

    half = np.timedelta64(round(window_h * 1800e6), "us")
    bounds = [(time - half, time + half), *((edges[:-1], edges[1:]) for edges in grid.edges)]
    dataset = xarray.Dataset(
        {name: (AXES, values, _ATTRIBUTES[name]) for name, values in fields.items()}
        | {
            f"{axis}_bounds": ((axis, "side"), np.column_stack(pair))
            for axis, pair in zip(AXES, bounds, strict=True)
        },
        {
            axis: (axis, centres, _ATTRIBUTES[axis] | {"bounds": f"{axis}_bounds"})
            for axis, centres in zip(AXES, (time, *grid.centres), strict=True)
        },
        {
            "Conventions": "CF-1.8",
            "title": "Wet refractivity",
            "source": f"leadline {source}",
            "leadline_format": FORMAT_VERSION,
        },
    )
    if len(fields) > 1:
        dataset["wet_refractivity"].attrs["ancillary_variables"] = " ".join(list(fields)[1:])
    for axis in AXES:
        for name in (axis, f"{axis}_bounds"):
            dataset[name].encoding = {"_FillValue": None, "dtype": "float64"}
            if axis == "time":
                dataset[name].encoding |= {"units": "seconds since 1970-01-01", "calendar": "standard"}
    return dataset
