"""What is learned from a survey."""

from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline.gravity._spectra import Spectra

MOST_STATES = 12
_MGAL_S_PER_CM_S = 1e3


class Relief(NamedTuple):
    """What stands for the terrain's attraction: a multiple of one of a line's series."""

    source: str  # "terrain_mgal", or "height_m" for a flight draped over the ground
    factor: float


@dataclass(frozen=True)
class Model:
    """The levels of the anomaly's roughness and of the noise, and the chain that switches between them.

    Densities are two-sided, in mGal and seconds, so a model holds at any sample rate. It holds only
    near the speed at which it was learned. States count through the noise levels first.

    Attributes
    ----------
    step_s
        The time between two states of the chain.
    rate_time_s
        How long the anomaly's rate is remembered: 0 for order 1, and infinite for order 2.
    anomaly_densities
        Each level of roughness, in mGal²/s, or in mGal²/s³ for order 2.
    noise_densities
        The white noise in force, in velocity and in height: mGal² times s, s³ and s⁵.
    noise_factors
        Each noise level's multiple of those.
    transition
        (states, states) probabilities of going from the row's state to the column's in one step.
    initial
        (states,) probabilities at the start of a line.
    relief
        The series that stood for the terrain's attraction, with its factor, or None.
    """

    step_s: float
    rate_time_s: float
    anomaly_densities: tuple[float, ...]
    noise_densities: tuple[float, float, float]
    noise_factors: tuple[float, ...]
    transition: tuple[tuple[float, ...], ...]
    initial: tuple[float, ...]
    relief: Relief | None = None

    def __post_init__(self) -> None:
        count = len(self.anomaly_densities) * len(self.noise_factors)
        if not 1 <= count <= MOST_STATES:
            raise InputError(f"a model has 1 to {MOST_STATES} states, not {count}")
        positive = (*self.anomaly_densities, *self.noise_factors, sum(self.noise_densities))
        if not all(1e-30 < value < 1e30 for value in positive) or not min(self.noise_densities) >= 0:
            raise InputError("a model's densities and factors must be positive and finite")
        if not 0.01 <= self.step_s <= 1e5 or not (
            self.rate_time_s == 0 or self.rate_time_s >= self.step_s / 10
        ):
            raise InputError(
                "a model's step must be 0.01 to 100,000 s, and its rate time 0 or over a tenth of that"
            )
        if self.relief and not (
            self.relief.source in ("terrain_mgal", "height_m") and abs(self.relief.factor) < 10
        ):
            raise InputError("a model's relief must be a small multiple of terrain_mgal or height_m")
        rows = (*self.transition, self.initial)
        if len(rows) != count + 1 or any(
            len(row) != count or min(row) < 0 or not abs(sum(row) - 1) < 1e-6 for row in rows
        ):
            raise InputError(
                f"a model's initial and transition rows must each be {count} probabilities that sum to 1"
            )

    def describe(self, interval_s: float, speed_mps: float | None = None) -> list[dict[str, Any]]:
        """Each state's variances Q and R for one sample, and the period and wavelength that it resolves.

        Parameters
        ----------
        interval_s
            The time between two samples.
        speed_mps
            The speed over the ground. Without it there is no wavelength.
        """
        states: list[dict[str, Any]] = []
        for rough in self.anomaly_densities:
            for loud in self.noise_factors:
                spectra = unit_spectra(self).scaled(rough, loud)
                number, period = len(states), spectra.half_period_s()
                states.append(
                    {
                        "state": number + 1,
                        "q_mgal2": rough * interval_s ** (3 if self.rate_time_s == inf else 1),
                        "r_cm2_per_s2": spectra.velocity / interval_s / _MGAL_S_PER_CM_S**2,
                        "stay_probability": self.transition[number][number],
                        "half_period_s": period,
                        "half_wavelength_km": period * speed_mps / 1e3 if speed_mps else None,
                    }
                )
        return states


def unit_spectra(model: Model) -> Spectra:
    """The spectra that a state's anomaly density and noise factor multiply."""
    return Spectra(model.rate_time_s, 1.0, *model.noise_densities)


def mean_spectra(model: Model) -> Spectra:
    """The spectra averaged over a long line."""
    share = np.linalg.matrix_power(np.array(model.transition), 256).T @ model.initial
    share = share.reshape(len(model.anomaly_densities), -1)
    rough, loud = share.sum(axis=1) @ model.anomaly_densities, share.sum(axis=0) @ model.noise_factors
    return unit_spectra(model).scaled(float(rough), float(loud))


def stationary_model(spectra: Spectra, step_s: float, relief: Relief | None) -> Model:
    noise = float(spectra.force), float(spectra.velocity), float(spectra.position)
    return Model(
        step_s, spectra.rate_time_s, (float(spectra.anomaly),), noise, (1.0,), ((1.0,),), (1.0,), relief
    )
