"""The improved filter: side rays, robust weights, Sage-Husa noise, soundings and surface humidity."""

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.lapack import dpotri

from leadline import _kalman
from leadline._comparators import MAD_TO_SIGMA
from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.tomography._grid import Grid
from leadline.atmosphere.tomography._mapping import in_vacuum, mapping_factors
from leadline.atmosphere.tomography._modes import (
    CEILING_M,
    COMMON_MEMORY_S,
    HORIZONTAL_SCALE_M,
    Modes,
    share_above,
)
from leadline.atmosphere.tomography._rays import Slants
from leadline.atmosphere.tomography._surface import READING_ERROR, SHARED_ERROR, SITE_ERROR, SurfaceReadings
from leadline.atmosphere.tomography._voxel_methods import Estimate

REFRACTIVITY = "wet_refractivity_ppm"
FADING = 0.8  # Sage and Husa's b: the weight that old windows keep in the noise estimates
FULL_WEIGHT, NO_WEIGHT = 2.5, 6.0  # IGG III limits, in sigmas
# Slow errors in the zenith delay and the two gradients that many rays share. The gradients of GNSS include
# the dry air's, which is as large as the wet one and much the same over a network.
STATION_BIAS_MM = np.array([2.0, 0.4, 0.4])
NETWORK_BIAS_MM = np.array([3.0, 0.7, 0.7])
OWN_PRESSURE_ERROR = 0.3  # of a guessed pressure's: some 3 hPa over a few hundred kilometres
BIAS_MEMORY_S = 12 * 3600.0
GRADIENT_NOISE = 0.2  # of the zenith noise
SONDE_ERROR = 0.04  # of the reading
FAULTY_SENSOR = 4.0  # sigmas from what the field and the other sensors foretell
UNPLACED_PROFILE_M = 150e3  # how far off a profile with no position is taken to be
LEAST_WHEN_MEASURED = (0.01, 0.02)  # ray and process variances, against those assumed
LEAST_WHEN_MAPPED = (0.5, 1.0)
DRIEST_MM = 5.0
_SOUNDING_EDGES_M = np.concatenate([np.arange(-500, 3000, 250), np.arange(3000, CEILING_M + 1, 500)])
_BIAS_CLASS = 5


class ImprovedFilter:
    """The state is the field's modes, then the biases of rays and sensors, all of unit prior variance."""

    def __init__(
        self,
        grid: Grid,
        stations: np.ndarray,
        sensors: np.ndarray,
        mapped: bool,
        wind_m_per_s: float,
        hydrostatic_sigma_mm: float = 0.0,
    ) -> None:
        self.modes, self._stations, self._sensors = Modes(grid, wind_m_per_s), stations, sensors
        self._each = 3 if mapped else 1  # measured rays tell a station's tilt for themselves
        own, at_surface = self._each * len(stations), 1 + len(sensors) if len(sensors) else 0
        self._biases = 3 + own + at_surface
        self._memory = np.append(self.modes.memory_s, np.full(self._biases, BIAS_MEMORY_S))
        self._class = np.concatenate(
            [self.modes.scale_class, [0] * 3, [_BIAS_CLASS] * own, np.zeros(at_surface, int)]
        )
        self._state, self._covariance = np.zeros(len(self._class)), np.eye(len(self._class))
        self._activity = np.ones(_BIAS_CLASS + 1)  # process noise of each class, against its prior
        self._evidence = np.full(_BIAS_CLASS + 1, 3.0)
        self._misfit = self._redundancy = 3.0
        self._wetness = self._driest = max(DRIEST_MM, hydrostatic_sigma_mm)
        # A guessed pressure errs alike at all stations, but for the weather and the geoid between them.
        guessed = hydrostatic_sigma_mm * np.array([1.0, 0.0, 0.0])
        self._network_bias = np.hypot(NETWORK_BIAS_MM, guessed)
        self._station_bias = np.hypot(STATION_BIAS_MM, OWN_PRESSURE_ERROR * guessed)
        # GNSS software smooths zenith delays and gradients, so small residuals do not prove small errors.
        self._least_noise, self._least_activity = LEAST_WHEN_MAPPED if mapped else LEAST_WHEN_MEASURED

    def set_wetness(self, rays: Slants) -> None:
        zenith = rays.delay_mm * np.sin(np.radians(rays.elevation_deg))
        self._wetness = max(float(np.median(zenith / share_above(rays.height_m))), self._driest)

    def field(self) -> tuple[np.ndarray, np.ndarray]:
        count = self.modes.count
        field, sigma = self.modes.voxels(self._state[:count], self._covariance[:count, :count])
        return self._wetness * np.maximum(field, 0), self._wetness * sigma

    def predict(self, elapsed_s: float) -> None:
        kept = np.exp(-elapsed_s / self._memory)
        self._state = kept * self._state
        self._covariance *= np.outer(kept, kept)
        self._covariance += np.diag(self._activity[self._class] * (1 - kept**2))

    def add_sounding(self, sounding: Sounding, age_s: float) -> None:
        """Assimilate a profile measured `age_s` before or after now."""
        heights = sounding.levels(REFRACTIVITY)[0]
        edges = np.unique(np.clip(_SOUNDING_EDGES_M, heights[0], heights[-1]))
        measured = sounding.layer_means(REFRACTIVITY, edges[:-1], edges[1:])
        mean, design, prior = self.modes.profile(edges[:-1], edges[1:], sounding.lat_deg, sounding.lon_deg)
        away = np.nan_to_num(
            self.modes.outside_m(*np.array([sounding.lat_deg, sounding.lon_deg])), nan=UNPLACED_PROFILE_M
        )
        design = design * np.exp(
            -(away / HORIZONTAL_SCALE_M + abs(age_s) / COMMON_MEMORY_S) * self.modes.is_weather
        )
        # Whatever the state does not explain of this profile is noise to it.
        noise = prior - design @ design.T + np.diag((SONDE_ERROR * mean) ** 2 + 1e-8)
        design = np.pad(design, ((0, 0), (0, self._biases)))
        innovation = measured / self._wetness - mean - design @ self._state
        self._state, self._covariance, _ = _kalman.update(
            self._state, self._covariance, design, innovation, noise
        )

    def add_surface(self, readings: SurfaceReadings) -> np.ndarray:
        """Assimilate one reading of each of some sensors, and name those that were rejected as faulty."""
        mean, design = self.modes.points(readings.height_m, readings.lat_deg, readings.lon_deg)
        design = np.pad(design, ((0, 0), (0, self._biases)))
        shared = len(self._state) - len(self._sensors) - 1
        design[:, shared] = SHARED_ERROR * mean
        own = shared + 1 + np.searchsorted(self._sensors, readings.station)
        design[np.arange(len(mean)), own] = SITE_ERROR * mean
        innovation = readings.refractivity_ppm / self._wetness - mean - design @ self._state
        noise = (READING_ERROR * mean) ** 2
        kept = _consistent(innovation, design @ self._covariance @ design.T + np.diag(noise))
        if kept.any():
            self._state, self._covariance, _ = _kalman.update(
                self._state, self._covariance, design[kept], innovation[kept], noise[kept]
            )
        return readings.station[~kept]

    def update(self, rays: Slants) -> Estimate:
        """Assimilate one window of rays, whose `sigma_mm` must all be known."""
        factors = mapping_factors(rays.lat_deg, rays.azimuth_deg, in_vacuum(rays.elevation_deg))
        combine, sigma, to_zenith = _observations(rays, factors)
        mean, design = self.modes.rays(rays, combine)
        biases = combine @ self._bias_design(rays, factors)
        design = np.hstack([self._wetness * design, biases.toarray()]) / sigma[:, None]
        innovation = (combine @ rays.delay_mm - self._wetness * mean) / sigma - design @ self._state

        prior, noise = _inverse(self._covariance), self._misfit / self._redundancy
        everything = design.T @ design
        weights = _igg3(
            innovation / max(_spread(innovation), np.sqrt(noise)) / 3
        )  # only the grossest, at first
        for attempt in range(6):
            lowered = design[weights < 1]
            normal = (everything - (lowered.T * (1 - weights[weights < 1])) @ lowered) / noise
            change = cho_solve(cho_factor(prior + normal), design.T @ (weights * innovation) / noise)
            residuals = innovation - design @ change
            revised = _igg3(residuals / max(_spread(residuals), np.sqrt(noise)))
            if attempt == 5 or np.abs(revised - weights).max() < 0.1:
                break
            weights = revised
        covariance = _inverse(prior + normal)

        self._adapt_process(
            change, np.diag(self._covariance) - np.diag(covariance), np.diag(self._covariance)
        )
        self._misfit = FADING * self._misfit + weights @ residuals**2
        self._redundancy = FADING * self._redundancy + max(weights.sum() - (covariance * normal).sum(), 0)
        self._misfit = max(self._misfit, self._least_noise * self._redundancy)
        self._state, self._covariance = self._state + change, covariance
        scaled = (residuals * sigma * to_zenith)[(weights > 0) & (to_zenith > 0)]
        rms = float(np.sqrt(np.mean(scaled**2))) if len(scaled) else np.nan
        return Estimate(
            *self.field(), rms, np.sqrt(self._misfit / self._redundancy), int((weights == 0).sum())
        )

    def _bias_design(self, rays: Slants, factors: np.ndarray) -> sparse.csr_array:
        own = 3 + self._each * np.searchsorted(self._stations, rays.station)[:, None] + np.arange(self._each)
        columns = np.hstack([np.tile(np.arange(3), (len(rays), 1)), own])
        values = np.hstack([factors * self._network_bias, (factors * self._station_bias)[:, : self._each]])
        starts = np.arange(len(rays) + 1) * (3 + self._each)
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(rays), self._biases))

    def _adapt_process(self, change: np.ndarray, expected: np.ndarray, before: np.ndarray) -> None:
        """Scale each class's process noise by how far its corrections exceed those that were expected."""
        seen, foreseen = (
            np.bincount(self._class, v / before, _BIAS_CLASS + 1) for v in (change**2, expected)
        )
        self._evidence = FADING * self._evidence + foreseen + 0.1
        self._activity = np.clip(
            self._activity * np.exp(np.minimum((seen - foreseen) / self._evidence, 1)),
            self._least_activity,
            10,
        )
        # The rays say little of the common profile, so a quiet spell is no proof that it is well known.
        self._activity[0] = 1


def _observations(rays: Slants, factors: np.ndarray) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """The combinations (m, rays) that are independent measurements, their sigmas, and factors to the zenith.

    Measured rays stand alone. Mapped ones are fitted back to the zenith delay and gradients that they came
    from, as GNSS software would fit the model's rays, so that no number is counted twice.
    """
    sine = np.sin(np.radians(rays.elevation_deg))
    if not rays.mapped:
        return sparse.eye_array(len(rays), format="csr"), rays.sigma_mm, sine
    keys = np.column_stack([rays.time.astype(np.int64), np.unique(rays.station, return_inverse=True)[1]])
    _, first, group, counts = np.unique(
        keys, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    factors = factors * (counts[group, None] >= [1, 4, 4])
    weighted = factors * sine[:, None] ** 2
    normal = np.zeros((len(first), 3, 3))
    np.add.at(normal, group, weighted[:, :, None] * factors[:, None])
    shares = np.einsum("nij,nj->ni", np.linalg.pinv(normal, hermitian=True)[group], weighted)
    places = (3 * group[:, None] + np.arange(3)).ravel(), np.repeat(np.arange(len(rays)), 3)
    combine = sparse.csr_array((shares.ravel(), places), (3 * len(first), len(rays)))
    sigma = np.outer((rays.sigma_mm * sine)[first], [1, GRADIENT_NOISE, GRADIENT_NOISE]).ravel()
    real = np.flatnonzero(counts[:, None] >= [1, 4, 4])
    return combine[real], sigma[real], (real % 3 == 0).astype(float)


def _consistent(innovation: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Which measurements remain when those that the rest contradict are left out, the worst first."""
    kept, weight = np.ones(len(innovation), bool), _inverse(covariance)
    while kept.any():
        rows = np.flatnonzero(kept)
        scores = np.abs(weight[rows] @ innovation) / np.sqrt(weight[rows, rows])
        if scores.max() < FAULTY_SENSOR:
            break
        worst = rows[scores.argmax()]
        kept[worst] = False
        weight -= np.outer(weight[worst], weight[worst]) / weight[worst, worst]
    return kept


def _spread(values: np.ndarray) -> float:
    return MAD_TO_SIGMA * float(np.median(np.abs(values)))


def _igg3(standardised: np.ndarray) -> np.ndarray:
    size = np.clip(np.abs(standardised), FULL_WEIGHT, NO_WEIGHT)
    return FULL_WEIGHT / size * ((NO_WEIGHT - size) / (NO_WEIGHT - FULL_WEIGHT)) ** 2


def _inverse(matrix: np.ndarray) -> np.ndarray:
    upper = np.triu(dpotri(cho_factor(matrix)[0])[0])
    return upper + np.triu(upper, 1).T
