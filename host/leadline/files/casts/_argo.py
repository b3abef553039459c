"""Argo's profile files, by the Argo User's Manual (Carval and others, 2019)."""

from collections import Counter
from typing import Any

import numpy as np

from leadline import InputError
from leadline.files.casts._columns import depth_of
from leadline.files.netcdf import read_netcdf
from leadline.files.opening import FilePath
from leadline.ocean.profiles import Cast

_VARIABLES = {"TEMP": "temperature_c", "PSAL": "salinity"}
_GOOD = [b"1", b"2", b"5", b"8"]  # reference table 2: good, probably good, changed, estimated
_ADJUSTED = [b"A", b"D"]  # the data modes "real time with adjustment" and "delayed"
_FURTHER = (b"secondary", b"near", b"bounce")  # reference table 16: the schemes that are not primary
_EPOCH = np.datetime64("1950-01-01", "s")


def _filled(dataset: Any, name: str) -> np.ndarray:
    values = dataset[name].values
    return np.where(values == dataset[name].attrs.get("_FillValue"), np.nan, values.astype(float))


def _words(letters: np.ndarray) -> np.ndarray:
    return np.char.strip(np.ascontiguousarray(letters).view(f"S{letters.shape[-1]}")[..., 0])


def _is_adjusted(dataset: Any, name: str) -> np.ndarray:
    """(profiles,). Core files have one mode for a profile, and synthetic files one for each parameter."""
    if "PARAMETER_DATA_MODE" not in dataset:
        return np.isin(dataset["DATA_MODE"].values, _ADJUSTED)
    own = _words(dataset["STATION_PARAMETERS"].values) == name.encode()
    return np.any(own & np.isin(dataset["PARAMETER_DATA_MODE"].values, _ADJUSTED), axis=1)


def _good_values(
    dataset: Any, name: str, rows: np.ndarray, skipped: Counter[str]
) -> tuple[np.ndarray, np.ndarray]:
    """(profiles, levels): the good values, adjusted where there are such, and which were dropped."""
    values, flags = _filled(dataset, name), dataset[f"{name}_QC"].values
    measured = np.isfinite(values)
    if f"{name}_ADJUSTED" in dataset:
        adjusted = _is_adjusted(dataset, name)[:, None]
        values = np.where(adjusted, _filled(dataset, f"{name}_ADJUSTED"), values)
        flags = np.where(adjusted, dataset[f"{name}_ADJUSTED_QC"].values, flags)
    good = np.isin(flags, _GOOD) & np.isfinite(values)
    skipped[f"{name} that Argo does not flag as good"] += int(np.sum((measured & ~good)[rows]))
    return np.where(good, values, np.nan), measured & ~good


def _casts(dataset: Any, path: FilePath, skipped: Counter[str]) -> list[Cast]:
    days, lat, lon = (_filled(dataset, name) for name in ("JULD", "LATITUDE", "LONGITUDE"))
    rows = np.isin(dataset["JULD_QC"].values, _GOOD) & np.isfinite(days)
    skipped["profile with no good date"] += int(np.sum(~rows))
    if "VERTICAL_SAMPLING_SCHEME" in dataset:  # a cycle's further profiles are unpumped or of other sensors
        schemes = np.char.lower(_words(dataset["VERTICAL_SAMPLING_SCHEME"].values))
        further = np.any([np.char.startswith(schemes, word) for word in _FURTHER], axis=0)
        skipped["secondary or near-surface profile"] += int(np.sum(further & rows))
        rows &= ~further
    placed = np.isin(dataset["POSITION_QC"].values, _GOOD) & np.isfinite(lat + lon)
    pressure = _good_values(dataset, "PRES", rows, skipped)[0]
    values = {
        role: _good_values(dataset, name, rows, skipped)
        for name, role in _VARIABLES.items()
        if name in dataset
    }
    casts = []
    for row in np.flatnonzero(rows):
        levels = np.isfinite(pressure[row])
        position = (float(lat[row]), float(lon[row])) if placed[row] else None
        depth = depth_of({"pressure_dbar": pressure[row, levels]}, position[0] if position else None, path)
        time = _EPOCH + np.timedelta64(round(days[row] * 86_400), "s")
        kept = {role: good[row, levels] for role, (good, _) in values.items()}
        dropped = {role: int(bad[row, levels].sum()) for role, (_, bad) in values.items()}
        casts.append(Cast(time, depth, kept, position, dropped))
    return casts


def read_argo(data: bytes, path: FilePath, skipped: Counter[str]) -> list[Cast]:
    """The primary profile of each cycle, from a file of one cycle or of a whole float."""
    dataset = read_netcdf(path, data, decode_cf=False)
    if not {"N_PROF", "N_LEVELS"} <= set(dataset.dims) or not any(name in dataset for name in _VARIABLES):
        raise InputError("is netCDF, but not an Argo profile file with TEMP or PSAL", path)
    if "string1" in dataset.dims:  # xarray gives the flags this further axis when it saves a file
        dataset = dataset.squeeze("string1")
    try:
        return _casts(dataset, path, skipped)
    except KeyError:
        raise InputError(
            "lacks a variable of dates, places, modes or flags that Argo prescribes", path
        ) from None
