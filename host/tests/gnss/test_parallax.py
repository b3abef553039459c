"""The carriers' own position, for a fix whose error is known, under a sky that turns as a real one does."""

import numpy as np
import pytest

from leadline.gnss.live._parallax import Parallax
from leadline.gnss.model.increments import Increments

ERROR = np.array([1.0, -1.5, 2.5])
STATED = 4.0 * np.eye(3)


def sky(seconds, count=10):
    phase = 2 * np.pi * seconds / 43_080 * (-1.0) ** np.arange(count)
    azimuth = 2.4 * np.arange(count) + phase
    elevation = 0.85 + 0.6 * np.sin(1.7 * np.arange(count) + 2 * phase)
    return np.array(
        [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
    )


def follow(error=lambda second: ERROR, spoil=lambda second, change: None, interval=5.0, duration=3600):
    """What is left of the error at each epoch, and its stated covariance. The reference is the fix."""
    random, parallax, before, found = np.random.default_rng(0), Parallax(12), np.full(10, np.nan), []
    drift = np.full(10, 1e-5 * interval)
    for second in np.arange(0, duration, interval):
        toward = sky(second)
        phase = error(second) @ toward + 0.002 * random.normal(size=10)
        change, before = phase - before + np.sqrt(drift) * random.normal(size=10) + random.normal(), phase
        spoil(second, change)
        steps = Increments(change, drift + 8e-6, drift, change * np.nan, np.zeros(10), change, change)
        parallax.update(np.arange(10), toward, steps, np.zeros(3), interval * (second > 0))
        correction, covariance = parallax.correct(STATED, np.zeros(3), np.eye(3), interval * (second > 0))
        found.append((error(second) + correction, covariance))
    return map(np.array, zip(*found, strict=True))


def rms(left):
    return np.sqrt(np.mean(np.sum(left**2, axis=1)))


def assert_covered(left, covariance):
    assert np.einsum("ni,nij,nj->n", left, np.linalg.inv(covariance), left).max() < 11.3  # chi-square, 99%


def test_a_lasting_error_is_found_within_the_hour_with_no_steps():
    left, covariance = follow()
    assert left[0] == pytest.approx(ERROR)
    assert rms(left[360:]) < np.linalg.norm(ERROR) / 3
    assert np.abs(np.diff(left, axis=0)).max() < 0.25
    assert_covered(left, covariance)


def test_unflagged_slips_do_no_harm():
    def slip(second, change):
        change[int(second) // 200 % 10] += 0.19 * (second % 200 == 100)

    left, covariance = follow(spoil=slip)
    assert rms(left[360:]) < np.linalg.norm(ERROR) / 3
    assert_covered(left, covariance)


def test_a_drifting_carrier_counts_as_an_absent_one():
    drifting, absent = (
        next(follow(spoil=lambda _, change, step=step: np.add.at(change, 9, step))) for step in (0.1, np.nan)
    )
    assert rms((drifting - absent)[360:]) < 0.1


def test_all_is_forgotten_with_the_sky():
    def spoil(second, change):
        change[3:] *= np.nan if second == 3000 else 1

    left, covariance = follow(error=lambda second: ERROR * (1 if second < 3000 else -1), spoil=spoil)
    assert np.trace(covariance[599]) < np.trace(STATED) / 3
    assert covariance[600] == pytest.approx(STATED, abs=0.01)
    assert_covered(left, covariance)


def test_a_leap_of_the_fix_is_seen_at_once():
    _, covariance = follow(error=lambda second: ERROR + 40 * (second >= 3010))
    assert np.trace(covariance[601]) < np.trace(STATED) / 3
    assert np.trace(covariance[602]) > 11
