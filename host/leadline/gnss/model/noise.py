"""How far each measurement may be off. `leadline_edge.range_model` has the constants and their reasons."""

from typing import NamedTuple

import numpy as np

from leadline_edge import range_model as model

_PER_DECIBEL = np.log(10) / 10


class Variances(NamedTuple):
    code: np.ndarray  # (2, n) m² of noise and quick multipath
    bias: np.ndarray  # m² of the errors that last for many minutes, the ionosphere aside
    phase: np.ndarray  # m²
    rate: np.ndarray  # m²/s²
    walk: np.ndarray  # m²/s at which the lasting errors wander


def satellite_variances(
    group: np.ndarray, accuracy_m: np.ndarray, delay_sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The parts of `Variances.bias` and `Variances.walk` that the satellite's broadcast causes."""
    stated = model.STATED_SHARE * np.maximum(accuracy_m - model.USUAL_ACCURACY, 0.0)
    bias = np.array(model.BROADCAST_SIGMA)[group] ** 2 + delay_sigma**2 + stated**2
    return bias, np.array(model.BROADCAST_WALK)[group]


def variances(
    cn0: np.ndarray, sine: np.ndarray, slant: np.ndarray, bias: np.ndarray, walk: np.ndarray
) -> Variances:
    """From the signals' strengths (2, n), the sine of the elevation and the `satellite_variances`."""
    usual = model.ZENITH_CN0 - model.HORIZON_LOSS * (1 - np.maximum(sine, 0.0)) ** 2
    cn0 = np.minimum(np.where(cn0 > 0, np.maximum(cn0, model.LEAST_CN0), usual), model.MOST_CN0)
    weakness = np.exp((model.REFERENCE_CN0 - cn0) * _PER_DECIBEL)
    shadow = 10.0 ** ((usual - model.SHADOW_MARGIN - cn0[0]) / model.SHADOW_DECADE)
    first, square = weakness[0], slant * slant
    credible = np.minimum(weakness, model.SECOND_WEAKNESS * first)
    return Variances(
        code=model.CODE_FLOOR + model.CODE_SLANT * square + model.CODE_THERMAL * credible,
        bias=bias + model.TROPOSPHERE_SIGMA**2 * square + model.SHADOW_VARIANCE * shadow,
        phase=model.PHASE_FLOOR + model.PHASE_THERMAL * first,
        rate=model.RATE_FLOOR + model.RATE_THERMAL * first + model.RATE_SHADOW * shadow,
        walk=walk + model.TROPOSPHERE_WALK * square,
    )
