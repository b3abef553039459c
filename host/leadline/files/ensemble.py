"""An ensemble of profiles as a CF dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from leadline.ocean.profiles import VARIABLES, Profiles

FORMAT_VERSION = 1


def ensemble_dataset(values: Mapping[str, np.ndarray], profiles: Profiles, comment: str) -> Any:
    """`values` are (members, 12 months or 1, levels); a stationary ensemble gets no month."""
    import xarray

    members, months, _ = next(iter(values.values())).shape
    down = {"standard_name": "depth", "units": "m", "positive": "down", "axis": "Z"}
    coordinates: dict[str, Any] = {
        "realization": (
            "realization",
            np.arange(members, dtype="i4"),
            {"standard_name": "realization", "units": "1"},
        ),
        "month": (
            "month",
            np.arange(1, months + 1, dtype="i4"),
            {"long_name": "middle of the calendar month", "units": "1"},
        ),
        "depth": ("depth", profiles.depth_m, down),
    }
    for name, toward, value in zip(
        ("latitude", "longitude"), ("north", "east"), profiles.position or (), strict=False
    ):
        coordinates[name] = ((), value, {"standard_name": name, "units": f"degrees_{toward}"})
    variables = {}
    for name, array in values.items():
        facts = zip(("long_name", "units", "standard_name"), VARIABLES[name], strict=True)
        variables[name] = (
            ("realization", "month", "depth"),
            array,
            {key: fact for key, fact in facts if fact},
        )
    attributes = {
        "Conventions": "CF-1.8",
        "title": "Simulated vertical profiles",
        "source": "leadline profiles simulate",
        "comment": comment,
        "format_version": FORMAT_VERSION,
    }
    dataset = xarray.Dataset(variables, coordinates, attributes)
    for name in coordinates:
        dataset[name].encoding["_FillValue"] = None
    return dataset if months > 1 else dataset.isel(month=0, drop=True)
