"""What the readers of casts share: their columns, and the way from those to depths and variables."""

from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._findings import assume
from leadline.files.opening import FilePath
from leadline.files.table import Column

NO_VALUE = (-99999.0, -9999.0, -999.0, -99.0, -99.9, -999.9, -9.99e-29)
_NAMES = {
    "temperature_c": ("temp", "t", "температура"),
    "salinity": (
        *("salinity_psu", "sal", "sal_psu", "psal", "s", "salinity_practical_salinity_scale"),
        *("солёность", "соленость"),
    ),
    "east_m_s": ("east", "u", "u_m_s"),
    "north_m_s": ("north", "v", "v_m_s"),
    "value": (),
}
VALUES = [
    Column(role, aliases=names, required=False, gaps=True, missing=NO_VALUE) for role, names in _NAMES.items()
]
DEPTH = Column("depth_m", aliases=("z", "глубина"), required=False, limits=(-12e3, 12e3), missing=(-99999,))
PRESSURE = replace(DEPTH, role="pressure_dbar", aliases=("pressure", "pres"))
_MIDDLE_LATITUDE_DEG = 45.0  # from there, gravity differs by under 0.3% anywhere


def depth_of(columns: dict[str, np.ndarray], latitude: float | None, path: FilePath) -> np.ndarray:
    """Metres, positive down, from depths of either sign or from pressures."""
    if "depth_m" in columns:
        # By the mean, as most rows of a log may be on deck, just below zero.
        return columns["depth_m"] * (-1 if np.mean(columns["depth_m"]) < 0 else 1)
    if "pressure_dbar" not in columns:
        raise InputError("has neither depth nor pressure; give --column depth_m=NAME", path)
    import gsw

    if latitude is None:
        latitude = _MIDDLE_LATITUDE_DEG
        assume("latitude for depths", "45°", because="a cast has no position", option="a column lat_deg")
    return -gsw.z_from_p(np.maximum(columns["pressure_dbar"], 0), latitude)


def salinity_of(conductivity_ms_cm: np.ndarray, temperature_c: np.ndarray, depth_m: np.ndarray) -> np.ndarray:
    """Practical salinity by PSS-78. The pressure is found from the depth, at a middle latitude."""
    import gsw

    because = "the file has no salinity"
    assume("salinity", "from conductivity, by PSS-78", because=because, option="--column salinity=NAME")
    return gsw.SP_from_C(
        conductivity_ms_cm, temperature_c, gsw.p_from_z(-np.maximum(depth_m, 0), _MIDDLE_LATITUDE_DEG)
    )


def variables_of(columns: dict[str, np.ndarray], path: FilePath) -> dict[str, np.ndarray]:
    values = {role: columns[role] for role in _NAMES if role in columns}
    if not values:
        raise InputError(f"has no values; give --column ROLE=NAME for one of {', '.join(_NAMES)}", path)
    return values
