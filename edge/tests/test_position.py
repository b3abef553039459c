"""The position filter as firmware would use it: about a reference that stays where it is."""

import struct

import numpy as np
import pytest

from leadline_edge import position as p

VELOCITY = np.array([3.0, -4.0, 0.1])


def blocks(count, channels=12, seed=0):
    random = np.random.default_rng(seed)
    azimuth, elevation = 2.4 * np.arange(channels), np.linspace(0.2, 1.4, channels)
    toward = np.array(
        [np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)]
    )
    for second in range(count):
        block = np.zeros((p.ROWS, channels))
        block[[p.EAST, p.NORTH, p.UP]] = toward
        block[p.SATELLITE], block[p.GROUP] = np.arange(channels) + 1, np.arange(channels) % 2
        block[p.RANGE] = -VELOCITY @ toward * second + 5 + 8 * block[p.GROUP] + random.normal(size=channels)
        block[p.INCREMENT] = -VELOCITY @ toward + 0.003 * random.normal(size=channels)
        block[p.RATE] = -VELOCITY @ toward + 0.03 * random.normal(size=channels)
        rows = [p.RANGE_PRECISION, p.BIAS_VARIANCE, p.INCREMENT_PRECISION, p.DRIFT_VARIANCE, p.RATE_PRECISION]
        block[rows] = np.array([[1.0], [0.1], [1e5], [1e-5], [1e3]])
        yield block


def run(core, steps):
    return [core.step(1.0, 0, 0, 0, 0, block) for block in steps]


def error(result, second):
    return np.linalg.norm(result[p.POSITION : p.POSITION + 3] - VELOCITY * second)


def test_it_tracks_far_below_the_noise_of_one_epoch():
    result = run(p.PositionFilter(12), blocks(200))[-1]
    assert error(result, 199) < 0.4
    assert result[p.VELOCITY : p.COVARIANCE] == pytest.approx(VELOCITY, abs=0.1)
    assert p.STATUSES[int(result[p.STATUS])] == "ok"


def test_a_wrong_solution_from_too_few_satellites_is_given_up():
    steps = list(blocks(20))
    for second, block in enumerate(steps):
        block[p.RANGE, 0] += 200
        if second < 10:
            block[:, [1, 3, 5, 7, 8, 9, 10, 11]] = 0
    results = run(p.PositionFilter(12), steps)
    assert error(results[9], 9) > 50
    assert p.STATUSES[int(results[9][p.STATUS])] == "unchecked"
    assert error(results[12], 12) < 4
    assert np.flatnonzero(results[12][p.CHANNELS : p.CHANNELS + 12] < 0.1).tolist() == [0]


def test_a_restored_filter_goes_on_exactly():
    steps, core, copy = list(blocks(30)), p.PositionFilter(12), p.PositionFilter(12)
    run(core, steps[:20])
    copy.restore(core.save())
    assert np.array_equal(run(copy, steps[20:]), run(core, steps[20:]))


def test_version_1_state_opens():
    """Written here field by field, as that version lays it out."""
    scalars, state, covariance = [100, 0, 1, 1], [7, 8, 9] + [0] * 5, np.eye(8).ravel()
    satellites, explained, counts = [0] * 4, [0] * 4, [0] * 16
    velocity, velocity_covariance, smoother = [1, 0, 0, 0], np.eye(4).ravel(), [0] * 4 + [1e12] * 4
    parts = scalars, state, covariance, satellites, explained, counts, velocity, velocity_covariance, smoother
    core = p.PositionFilter(4)
    core.restore(b"LPF\x01" + struct.pack("<128d", *np.concatenate(parts)))
    result = core.step(2.0, 0, 0, 0, 0, np.zeros((p.ROWS, 4)))
    assert p.STATUSES[int(result[p.STATUS])] == "coasting"
    assert result[p.POSITION : p.POSITION + 3] == pytest.approx([9, 8, 9])


def test_bad_state_and_bad_input_are_refused_and_change_nothing():
    steps, core = list(blocks(6)), p.PositionFilter(12)
    run(core, steps[:5])
    saved = core.save()
    for data in (b"LPF\x02" + saved[4:], saved[:-8], saved[:-8] + struct.pack("<d", np.nan)):
        with pytest.raises(ValueError, match="state"):
            core.restore(data)
    for interval, block in ((-1, steps[5]), (1, steps[5] * np.nan), (1, steps[5][:, :8])):
        with pytest.raises(ValueError, match="must"):
            core.step(interval, 0, 0, 0, 0, block)
    assert core.save() == saved


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_it_comes_back_after_nonsense():
    core, random = p.PositionFilter(12), np.random.default_rng(0)
    nonsense = [random.normal(size=(p.ROWS, 12)) * 10.0 ** random.integers(-3, 12) for _ in range(50)]
    assert np.isfinite(run(core, nonsense)).all()
    steps = list(blocks(30))
    core.step(0, 0, 0, 0, 0, steps[0])
    assert error(run(core, steps[1:])[-1], 29) < 2
