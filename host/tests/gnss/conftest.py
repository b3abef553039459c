from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from leadline._earth import local_axes, to_geodetic
from leadline.bench.ship import Ship
from leadline.files.receiver import Receiver
from leadline.gnss import Navigation, Observations, Positioner, solve
from leadline_protocols import Decoder


@dataclass
class Voyage:
    observations: Observations
    records: list
    truths: list

    def live(self, **options):
        positioner = Positioner(Navigation(self.records), **options)
        return [fix for fix in map(positioner.update, self.observations) if fix]

    def batch(self, **options):
        return solve(self.observations, Navigation(self.records), **options).fixes

    def altered(self, **columns):
        return replace(self, observations=replace(self.observations, **columns))

    def leaping_to(self, other, epoch):
        """This voyage up to an epoch, and then the other, with all carriers slipping between them."""
        rest = other.observations.between(epoch, len(other.observations))
        rest = replace(rest, slip=rest.slip | (np.arange(len(rest.slip)) < rest.start[1]))
        joined = Observations.join([self.observations.between(0, epoch), rest])
        return replace(self, observations=joined, truths=self.truths[:epoch] + other.truths[epoch:])

    def truth_of(self, fixes):
        seconds = np.array([truth.gps_seconds for truth in self.truths])
        return [self.truths[np.abs(seconds - fix.gps_seconds).argmin()] for fix in fixes]

    def errors(self, fixes):
        """East, north and up."""
        true = np.array([truth.ecef_m for truth in self.truth_of(fixes)])
        offsets = np.array([fix.ecef_m for fix in fixes]) - true
        return np.einsum("nij,nj->ni", local_axes(*to_geodetic(true)[:2]), offsets)

    def rms(self, fixes):
        return np.sqrt(np.mean(np.sum(self.errors(fixes) ** 2, axis=1)))


@pytest.fixture(scope="session")
def sail():
    """The simulated ship's bytes, decoded. Tests share them, and must not change them in place."""

    def run(faults=(), **options):
        return voyage(faults=tuple(faults), **options)

    @cache
    def voyage(**options):
        ticks, receiver = list(Ship(ping_hz=0, **{"duration_s": 100} | options)), Receiver()
        messages = Decoder().feed(b"".join(tick.receiver for tick in ticks))
        items = [item for message in messages for item in receiver.feed(message)]
        epochs = [item for item in items if isinstance(item, Observations)]
        records = [item for item in items if not isinstance(item, Observations)]
        return Voyage(Observations.join(epochs), records, [tick.truth for tick in ticks])

    return run


@pytest.fixture(params=["live", "batch"])
def estimate(request):
    """Each test that takes this runs on both estimators."""
    return lambda voyage, **options: getattr(voyage, request.param)(**options)
