"""The Bryson-Frazier smoother against dense Gaussian conditioning, and non-local means."""

from math import inf

import numpy as np
import pytest

from leadline.gravity._nodes import Nodes
from leadline.gravity._spectra import Spectra
from leadline.gravity._track import Stations
from leadline.gravity.estimation._smoother import smooth
from leadline.gravity.identification._state_map import non_local_means


@pytest.mark.parametrize("rate_time", [0.0, 20.0, inf])
def test_smoother_equals_dense_conditioning(rate_time):
    random, size, step, fine = np.random.default_rng(0), 30, 10.0, 100
    q = np.where(np.arange(size) < 15, 0.2, 5.0) * (1e-3 if rate_time == inf else 1)
    r = np.where(np.arange(size) % 10 < 5, 1e5, 4e5)
    # Each row says how a quantity on a fine grid follows from independent unit normals.
    tick = step / fine
    drive = np.diag(np.sqrt(np.repeat(q, fine) / tick))
    if rate_time:
        lag = (np.arange(size * fine)[:, None] - np.arange(size * fine)) * tick
        memory = np.heaviside(lag, 0.5) * (
            1 if rate_time == inf else np.exp(-np.abs(lag) / rate_time) / rate_time
        )
        start = np.sqrt(10.0 if rate_time == inf else q[0] / 2 / rate_time) * np.exp(
            -(lag[:, 0] + tick / 2) / rate_time
        )
        drive = np.column_stack([memory * np.diag(drive) * tick, start])
    anomaly = np.column_stack([np.cumsum(drive, axis=0) * tick, np.full(size * fine, 1e3)])
    integral = ((np.cumsum(anomaly, axis=0) - anomaly / 2) * tick)[fine - 1 :: fine]
    anomaly, run, seen = anomaly[fine - 1 :: fine], np.arange(size) >= 22, ~np.isin(np.arange(size), [20, 21])
    covariance = integral @ integral.T + np.diag(r / step) + 1e10 * (run[:, None] == run)
    values = np.where(seen, 300 * random.normal(size=size) + 5e3 * run, np.nan)
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], integral[seen] @ anomaly.T).T

    zero, restart = np.zeros(size), np.isin(np.arange(size), [0, 22])
    nodes = Nodes(step, zero, values[:, None], zero, zero, restart, np.zeros(size, int))
    smoothed = smooth(nodes, Spectra(rate_time, q, 0.0, r, 0.0))
    assert smoothed.anomaly[:, 0] == pytest.approx(gain @ values[seen], abs=0.05)
    assert smoothed.variance == pytest.approx(
        ((anomaly - gain @ integral[seen]) * anomaly).sum(axis=1), rel=0.02
    )


def state_map(rough):
    """Non-local means on parallel lines, a kilometre apart, flown in alternate directions."""
    size = rough.shape[1]
    line, along = np.divmod(np.arange(rough.size), size)
    way = (-1) ** line
    along = np.where(way > 0, along, size - 1 - along)
    where = Stations(line, 0.0 * line, 1e3 * np.column_stack([along, line]), np.column_stack([way, 0 * way]))
    cleaned = np.zeros(rough.shape)
    cleaned[line, along] = non_local_means(np.eye(2)[rough[line, along]], line, where, along=True)[:, 1]
    return cleaned > 0.5


def test_non_local_means_removes_flicker_and_keeps_a_boundary():
    truth = np.tile(np.arange(60) >= 30, (7, 1))
    noisy = truth.copy()
    noisy[3, [10, 11, 14, 45, 46]] ^= True
    assert (state_map(noisy.astype(int)) == truth).all()


def test_non_local_means_does_not_impose_neighbours_that_disagree():
    truth = (np.arange(60) >= 30) ^ (np.arange(8)[:, None] % 2 == 0)
    assert (state_map(truth.astype(int)) == truth).all()
