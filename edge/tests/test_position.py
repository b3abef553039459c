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
    assert error(results[17], 17) < 4
    assert np.flatnonzero(results[17][p.CHANNELS : p.CHANNELS + 12] < 0.1).tolist() == [0]


def spoil(steps, seed, share=0.25):
    """Give that share of the channels a lasting fault of 30 to 300 m, and return them."""
    random, channels = np.random.default_rng(seed), steps[0].shape[1]
    faulty = np.sort(random.choice(channels, round(share * channels), replace=False))
    sizes = random.choice([-1, 1], len(faulty)) * random.uniform(30, 300, len(faulty))
    for block in steps:
        block[p.RANGE, faulty] += sizes
    return faulty.tolist()


@pytest.mark.parametrize("seed", range(10))
def test_the_first_fix_resists_faults_on_a_quarter_of_the_satellites(seed):
    (block,) = steps = list(blocks(1, channels=24, seed=seed))
    faulty = spoil(steps, seed)
    block[p.RANGE] += np.array([80, -50, 120]) @ block[:3]  # the reference is no hint
    result = p.PositionFilter(24).step(0, 0, 0, 0, 0, block)
    assert result[p.POSITION : p.POSITION + 3] == pytest.approx([-80, 50, -120], abs=4)
    assert np.flatnonzero(result[p.CHANNELS : p.CHANNELS + 24] < 0.1).tolist() == faulty


def test_faults_are_resisted_with_neither_doppler_nor_phase_every_30_seconds():
    steps, core = list(blocks(600, channels=24))[::30], p.PositionFilter(24)
    spoil(steps, 1)
    for number, block in enumerate(steps):
        block[[p.INCREMENT_PRECISION, p.RATE_PRECISION]] = 0
        assert error(core.step(30.0, 0, 0, 0, 0, block), 30 * number) < 5


def test_a_large_offset_between_two_systems_is_no_fault():
    steps = list(blocks(10, channels=24))
    for block in steps:
        block[p.RANGE] += 250 * block[p.GROUP]
    assert p.STATUSES[int(run(p.PositionFilter(24), steps)[-1][p.STATUS])] == "ok"


def test_a_receiver_far_noisier_than_stated_is_still_smoothed():
    """Ranges of 6 m noise stated as 1 m: one epoch alone is off by about 6 m."""
    errors = []
    for seed in range(5):
        steps, random = list(blocks(60, channels=24, seed=seed)), np.random.default_rng(seed + 10)
        for block in steps:
            block[p.RANGE] += 6 * random.normal(size=24)
            block[p.RANGE_PRECISION] = 4.0
        errors.append(error(run(p.PositionFilter(24), steps)[-1], 59))
    assert np.sqrt(np.mean(np.square(errors))) < 2


def test_sigmas_grow_with_a_turn_that_two_satellites_cannot_see():
    steps, core = list(blocks(20)), p.PositionFilter(12)
    run(core, steps[:10])
    unseen = np.cross(*(steps[0][:3, 1:] - steps[0][:3, :1]).T[:2])  # it changes three ranges alike
    for block in steps[10:]:
        block[:, 2:] = 0
    covariance = run(core, steps[10:])[-1][p.COVARIANCE : p.CHANNELS].reshape(3, 3)
    assert unseen @ covariance @ unseen / (unseen @ unseen) > 8**2  # 0.3 m/s² for 10 s moves it 15 m


@pytest.mark.parametrize("saved_at", range(19, 26))
def test_a_restored_filter_goes_on_exactly_even_in_mid_search(saved_at):
    steps, core, copy = list(blocks(35)), p.PositionFilter(12), p.PositionFilter(12)
    for second, block in enumerate(steps):
        block[p.RANGE, 0] += 200
        if second < 18:
            block[:, 5:] = 0
    run(core, steps[:saved_at])
    copy.restore(core.save())
    assert np.array_equal(run(copy, steps[saved_at:]), run(core, steps[saved_at:]))


def test_version_1_state_opens():
    """Written here field by field, as that version lays it out."""
    scalars, state, covariance = [100, 1, 1, -1, 0], [7, 8, 9] + [0] * 5, np.eye(8).ravel()
    satellites, explained, counts = [0] * 4, [0] * 4, [0] * 16
    velocity, velocity_covariance, smoother = [1, 0, 0, 0], np.eye(4).ravel(), [0] * 4 + [1e12] * 4
    parts = scalars, state, covariance, [0] * 8, satellites, explained, counts  # the zeros: an idle search
    parts += velocity, velocity_covariance, smoother
    core = p.PositionFilter(4)
    core.restore(b"LPF\x01" + struct.pack("<137d", *np.concatenate(parts)))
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
