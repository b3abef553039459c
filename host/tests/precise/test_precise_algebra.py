"""The integer search and the two eliminations, against brute force."""

import itertools

import numpy as np
import pytest

from leadline.gnss.precise._epochs import Elimination, Problem
from leadline.gnss.precise._fronts import Fronts
from leadline.gnss.precise._integers import decorrelate, resolve, search


def elongated(random, count, position, noise):
    """Like that of real ambiguities: three long axes from the unknown position."""
    lines = random.normal(size=(count, 3))
    return position**2 * lines @ lines.T + noise**2 * np.eye(count)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_what_brute_force_does(seed):
    random = np.random.default_rng(seed)
    covariance = elongated(random, 5, 0.6, 0.12)
    floats = random.multivariate_normal(np.zeros(5), covariance)
    transform, inverse, lower, variance = decorrelate(covariance)
    assert np.array_equal(transform @ inverse, np.eye(5))
    assert np.allclose(transform @ covariance @ transform.T, lower * variance @ lower.T)
    candidates, _ = search(transform @ floats, lower, variance)

    grid = np.array(list(itertools.product(range(-5, 6), repeat=5))) + np.rint(floats)
    squares = np.einsum("ni,ij,nj->n", grid - floats, np.linalg.inv(covariance), grid - floats)
    assert np.array_equal(candidates[:2] @ inverse.T, grid[np.argsort(squares)[: len(candidates[:2])]])


def test_what_is_fixed_is_right_however_weak_the_float():
    random, fixed, wrong = np.random.default_rng(1), 0, 0
    for noise in np.linspace(0.03, 0.2, 120):
        covariance, truth = elongated(random, 12, 1.0, noise), random.integers(-99, 99, 12)
        partner, cycles = resolve(
            random.multivariate_normal(truth + 0.3, covariance), covariance, np.zeros(12)
        )
        fixed += np.sum(partner != np.arange(12))
        wrong += np.sum(cycles != truth - truth[partner])
    assert wrong == 0 and 100 < fixed < 1100


def test_half_cycles_and_unknown_ambiguities_stay_float_and_the_rest_is_fixed():
    random = np.random.default_rng(2)
    covariance, truth = elongated(random, 20, 0.3, 0.03), random.integers(-99, 99, 20)
    covariance[1, 1] = 100.0
    floats = random.multivariate_normal(truth, covariance)
    floats[[0, 13]] += 0.5
    floats[10:] += 0.25  # another signal, with another fraction
    partner, cycles = resolve(floats, covariance, np.arange(20) // 10)
    assert partner.tolist() == [0, 1, *[2] * 8, 10, 10, 10, 13, *[10] * 6]
    assert np.array_equal(cycles, truth - truth[partner])


def test_fronts_give_the_dense_solution():
    random, blocks = np.random.default_rng(3), 6
    first = random.integers(0, blocks, 30)
    fronts = Fronts(first, np.minimum(first + random.integers(0, 4, 30), blocks - 1), blocks)
    whole, parts = np.zeros((30, 31)), []
    for members in fronts.members:
        rows = random.normal(size=(25, len(members) + 1))
        parts.append(rows[:, :-1].T @ rows)
        whole[np.ix_(members, [*members, 30])] += parts[-1]
    covariance = np.linalg.inv(whole[:, :-1])
    for members, estimate in zip(fronts.members, fronts.solve(parts), strict=True):
        assert np.allclose(estimate.mean, (covariance @ whole[:, -1])[members])
        assert np.allclose(estimate.covariance, covariance[np.ix_(members, members)])


def test_an_epoch_is_solved_as_with_every_unknown_written_out():
    random, n = np.random.default_rng(4), 9
    problem = Problem(
        epoch=np.zeros(n, int),
        group=np.arange(n) // 5,
        lines=random.normal(size=(n, 3)),
        variance=random.uniform(0.5, 2, (n, 2)),
        dispersion=np.tile([-1.0, -1.65], (n, 1)),
        ionosphere=random.uniform(0.5, 2, n),
        shared=random.uniform(0.5, 2, n),
        reach=np.full(n, 100.0),
    )
    observed = random.normal(size=(n, 2))
    fit = Elimination(problem, np.ones((n, 2))).fit(observed)

    # The unknowns are the position, four clocks, and each satellite's ionosphere and shared error.
    clocks, each = np.kron(np.eye(2)[problem.group], np.eye(2)), np.eye(n).repeat(2, axis=0)
    design = np.hstack(
        [problem.lines.repeat(2, axis=0), clocks, each * problem.dispersion.reshape(-1, 1), each]
    )
    prior = np.diag(1 / np.concatenate([[100.0] * 3, [1e6] * 4, problem.ionosphere, problem.shared]))

    def solve(precision):
        covariance = np.linalg.inv(design.T * precision @ design + prior)
        return covariance @ design.T @ (precision * observed.ravel()), covariance

    state, covariance = solve(1 / problem.variance.ravel())
    assert np.allclose(fit.position[0], state[:3]) and np.allclose(fit.covariance[0], covariance[:3, :3])
    assert np.allclose(fit.residual.ravel(), observed.ravel() - design @ state)
    state, covariance = solve((np.arange(2 * n) != 0) / problem.variance.ravel())
    spread = np.sqrt(design[0] @ covariance @ design[0] + problem.variance[0, 0])
    assert fit.standardised[0, 0] == pytest.approx((observed[0, 0] - design[0] @ state) / spread)
