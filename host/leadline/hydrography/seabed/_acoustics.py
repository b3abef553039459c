"""Simulated pings, from the physics of sound between a flat bottom and the surface.

This shares nothing with the estimator. It adds up pressures: a mirror image of the transducer for each
bounce, scatterers for the bottom's roughness, the transducer's ringing, fish, and noise.
"""

from dataclasses import dataclass

import numpy as np

_BOUNCES = 4
_OVERSAMPLING = 8  # the pressure is built on a finer grid than the receiver samples it on
_TAIL = 0.02  # of an echo's range: its scattered part decays over this, as in a beam of about 20 degrees
_DECAYS = 25  # after so many, the tail is over 100 dB down
_RINGING_PULSES = 0.2  # the transducer's ringing falls by 1/e over this share of a pulse
_FISH_DB = (-60.0, -35.0)  # target strengths, from fry to a large cod


@dataclass(frozen=True, kw_only=True)
class Acoustics:
    """A simulated sounder and the water under it.

    Attributes
    ----------
    pulse_m
        The range that the pulse covers, in metres: half of its duration times the speed of sound.
    draught_m
        The transducer's depth under the surface, in metres.
    absorption_db_per_km
        The water's absorption, in dB/km.
    noise_db
        The noise's power, in dB relative to the transmitted power at one metre. By default, sand at 100 m
        stands 70 dB above it, which is less than recordings of an EK80 show.
    scattered
        The share, from 0 to 1, of each echo's energy that roughness scatters into a random tail.
    fish
        The mean number of fish in a ping.
    """

    pulse_m: float = 0.2
    draught_m: float = 0.5
    absorption_db_per_km: float = 10.0
    noise_db: float = -130.0
    scattered: float = 0.1
    fish: float = 0.5

    def amplitudes(
        self, range_m: float, reflection: float, spacing_m: float, count: int, random: np.random.Generator
    ) -> np.ndarray:
        """Simulate one ping.

        Parameters
        ----------
        range_m
            From the transducer to the bottom, in metres.
        reflection
            The bottom's pressure reflection coefficient, from 0 to 1.
        spacing_m
            The range from one sample to the next, in metres.
        count
            The number of samples.
        random
            The source of random numbers.

        Returns
        -------
        numpy.ndarray
            The (count,) RMS pressures, relative to the transmitted pressure at one metre.
        """
        step = spacing_m / _OVERSAMPLING
        ranges = np.arange(count * _OVERSAMPLING) * step
        pulse = np.ones(max(1, round(self.pulse_m / step)))

        def speckle(size: int) -> np.ndarray:
            return random.normal(0, np.sqrt(0.5), (size, 2)) @ [1, 1j]

        def absorbed(path_m: float) -> float:
            return float(10 ** (-self.absorption_db_per_km * path_m / 20_000))

        response = np.zeros(len(ranges), complex)
        for bounce in range(1, _BOUNCES + 1):
            path = 2 * bounce * range_m + 2 * (bounce - 1) * self.draught_m
            pressure = -((-reflection) ** bounce) * absorbed(path) / path
            if (at := round(path / 2 / step)) >= len(ranges):
                break
            response[at] += pressure * np.sqrt(1 - self.scattered)
            decay = _TAIL * path / 2
            behind = response[at + len(pulse) :][: round(_DECAYS * decay / step)]
            shares = np.exp(-ranges[: len(behind)] / decay) * (1 - np.exp(-step / decay))
            behind += pressure * np.sqrt(self.scattered * shares) * speckle(len(behind))
        for distance in random.uniform(0.3, 0.95, random.poisson(self.fish)) * range_m:
            if (at := round(distance / step)) < len(ranges):
                response[at] += 10 ** (random.uniform(*_FISH_DB) / 20) * absorbed(2 * distance) / distance**2
        received = np.convolve(response, pulse)[: len(ranges)]
        received += np.exp(-np.maximum(ranges / self.pulse_m - 1, 0) / _RINGING_PULSES)
        received += 10 ** (self.noise_db / 20) * speckle(count).repeat(_OVERSAMPLING)
        return np.sqrt((np.abs(received) ** 2).reshape(count, -1).mean(axis=1))
