"""The robust adjustment of a whole record's codes and phases.

The key epochs decide the slow unknowns: ambiguities, atmosphere and lasting errors. Their weights and
variances are learnt in rounds, and ambiguities are fixed. Then every epoch gets its position.
"""

from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from leadline._comparators import Weighting
from leadline.gnss.precise._ambiguities import Ambiguities
from leadline.gnss.precise._arcs import NO_ARC, Arcs
from leadline.gnss.precise._epochs import Elimination, Fit, Problem, robust_fit, runs
from leadline.gnss.precise._fronts import Estimate, Fronts
from leadline.gnss.precise._ranges import CLOCKS, CODES, PHASES, Ranges
from leadline.gnss.precise._schedule import Schedule
from leadline.gnss.precise._unknowns import Unknowns
from leadline_edge import robust

_AMBIGUITY_SIGMA = 200.0  # cycles about the code: a weak prior, which stands in for a reference satellite
_MOST_ROUNDS = 6
_SETTLED_FACTOR = 1.5  # the most by which the last round may change a variance
_SETTLED_WEIGHTS = 0.01  # the share of the weights that it may turn over
_PRIOR_COUNT = 20.0  # the nominal variances count as this many residuals
_FACTORS = 0.1, 400.0  # the least and the greatest on a nominal variance
_FIRST_WIDENING, _FIRST_REACH_M = 4.0, 10.0  # before any variance or position is known
_CHECKABLE = 1000.0  # times its own variance: the most with which others may predict a measurement
_HOPELESS = 10.0  # times the nominal noise, at which no integers can be told apart
_LASTING_SHARE = 0.7  # of a phase's variance, that is multipath and may stay in the mean of an arc
_LASTING_M = 0.0015  # antennas' own part of it
_MOST_REJECTED = 0.3  # of a fixed arc's phases
_BATCH_ROWS = 8000  # worked on together: enough to make NumPy's calls cheap, few enough for the cache


class Positions(NamedTuple):
    """Of one batch of rows. Its epochs' positions are east, north and up from the track."""

    rows: Ranges
    fit: Fit
    slow_covariance: np.ndarray  # (E, 3, 3) what the slow unknowns add to the fit's own
    variance: np.ndarray  # (n, 4)
    cluster: np.ndarray  # (n, 2)


class _Batch(NamedTuple):
    """Rows with all that depends on the slow unknowns."""

    rows: Ranges
    observed: np.ndarray  # (n, 4) less the fixed cycles, and 0 where there is none
    unknowns: np.ndarray  # (n, p)
    partials: np.ndarray  # (n, 4, p)
    blocks: list[tuple[int, slice]]


class Adjustment:
    """Call `run`, and then take the `positions`. `weighting` is None for the adaptive weights."""

    def __init__(
        self, arcs: Arcs, schedule: Schedule, unknowns: Unknowns, weighting: Weighting | None
    ) -> None:
        self._parts, self._schedule, self._unknowns = arcs.parts, schedule, unknowns
        self._comparator = weighting
        self._keys = schedule.keys
        self._offset = len(unknowns.first)  # the ambiguities are numbered after the other unknowns
        self.ambiguities = Ambiguities(arcs, schedule)
        self._factor = np.ones((CLOCKS, 4))
        self._weight = np.ones(self._keys.observed.shape)
        self._contamination = robust.AdaptiveWeights(1)

    def run(self, fixing: bool) -> bool:
        """Estimate the slow unknowns. Returns whether the weights settled."""
        self._screen_codes()
        for _ in range(_MOST_ROUNDS):
            self._solve()
            if settled := self._reweigh():
                break
        fixing = fixing and self.noise() < _HOPELESS
        self._solve(fixing)
        if fixing:
            self._review()
            self._solve(fixing=True, again=True)
            self._review()
            self._solve()
        return settled

    def _weighting(self, standardised: np.ndarray) -> np.ndarray:
        return (self._comparator or self._contamination.weights)(standardised)

    def _problem(self, rows: Ranges) -> Problem:
        group, (ionosphere, rest) = rows.group(), self._unknowns.passing(rows)
        return Problem(
            epoch=rows.epoch,
            group=group,
            lines=rows.lines.astype(float),
            variance=np.where(np.isnan(rows.observed), np.inf, rows.variance * self._factor[group]),
            dispersion=rows.dispersion(),
            ionosphere=ionosphere,
            shared=rows.shared + rest,
            reach=np.full(len(group), self._unknowns.reach),
        )

    def _batches(self, rows: Ranges) -> Iterator[tuple[slice, _Batch]]:
        """Whole epochs, and of the key epochs whole blocks."""
        starts = runs(self._schedule.block[rows.epoch] if rows is self._keys else rows.epoch)[0]
        edges = [*starts[runs(starts // _BATCH_ROWS)[0]].tolist(), len(rows.epoch)]
        for span in map(slice, edges[:-1], edges[1:]):
            part = rows.take(span)
            observed = np.nan_to_num(part.observed).astype(float)
            observed[:, PHASES] -= self.ambiguities.cycles[part.lock] * part.wavelength
            index, partials = self._unknowns.design(part)
            index = np.hstack([index, self._offset + self.ambiguities.cluster[part.lock]])
            partials = np.concatenate([partials, np.eye(4, 2, -2) * part.wavelength[:, None]], axis=2)
            block = self._schedule.block[part.epoch]
            bounds = [*runs(block)[0].tolist(), len(block)]
            blocks = [(int(block[first]), slice(first, stop)) for first, stop in pairwise(bounds)]
            yield span, _Batch(part, observed, index, partials, blocks)

    def _screen_codes(self) -> None:
        """First weights, from each epoch's codes alone, with their lasting errors counted as noise."""
        for span, batch in self._batches(self._keys):
            problem = self._problem(batch.rows)
            problem = problem._replace(
                variance=_FIRST_WIDENING
                * (problem.variance[:, CODES] + self._unknowns.code_bias(batch.rows) ** 2),
                dispersion=problem.dispersion[:, CODES],
                reach=np.maximum(problem.reach, _FIRST_REACH_M**2),
            )
            fit = robust_fit(problem, batch.observed[:, CODES], self._weight[span, CODES], self._weighting)
            self._weight[span, CODES] = fit.weight

    def _equations(self) -> Iterator[np.ndarray]:
        """Each block's normal equations in its slow unknowns, with the epochs' own eliminated."""
        for span, batch in self._batches(self._keys):
            problem = self._problem(batch.rows)
            share = np.maximum(
                self._schedule.share[problem.epoch, None], self._schedule.arc_share[batch.rows.lock]
            )
            problem = problem._replace(
                variance=problem.variance / np.tile(share, 2),
                ionosphere=problem.ionosphere / share.max(axis=1),
                shared=problem.shared / share.max(axis=1),
            )
            epochs = Elimination(problem, self._weight[span])
            design = np.concatenate([batch.partials, batch.observed[..., None]], axis=2)
            weighted = epochs.precision @ design
            own, pulled = design.mT @ weighted, epochs.pull.mT @ design
            for block, rows in batch.blocks:
                size = len(self._fronts.members[block]) + 1  # the last column is the right-hand side
                columns = self._fronts.places(block, batch.unknowns[rows])
                columns = np.column_stack([columns, np.full(len(columns), size - 1)])
                cells = columns[:, :, None] * size + columns[:, None]
                normal = np.bincount(cells.ravel(), own[rows].ravel(), size * size).reshape(size, size)
                normal -= _taken_up(epochs.cell[rows], epochs.clock_covariance, columns, weighted[rows], size)
                normal -= _taken_up(epochs.epoch[rows], epochs.covariance, columns, pulled[rows], size)
                yield normal[:-1] + self._prior(block)

    def _prior(self, block: int) -> np.ndarray:
        members = self._fronts.members[block]
        information = np.zeros((len(members), len(members) + 1))
        entering = np.flatnonzero(self._fronts.first[members] == block)
        information[entering, entering] = np.where(
            members[entering] < self._offset, 1.0, _AMBIGUITY_SIGMA**-2
        )
        for earlier, later, keep, step in self._unknowns.steps(block):
            earlier, later = self._fronts.places(block, np.array([earlier, later]))
            information[later, later] = 1 / step
            information[earlier, earlier] += keep**2 / step
            information[earlier, later] = information[later, earlier] = -keep / step
        return information

    def _solve(self, fixing: bool = False, again: bool = False) -> None:
        first, last = np.hstack([[self._unknowns.first, self._unknowns.last], self.ambiguities.lives()])
        self._fronts = Fronts(first, last, len(self._schedule.nodes) - 1)
        sweep = self.ambiguities.sweep(self._fronts, self._offset, self._lasting(), again) if fixing else None
        self._estimates = self._fronts.solve(self._equations(), sweep)
        self._mean = np.zeros(len(self._fronts.first))
        for members, estimate in zip(self._fronts.members, self._estimates, strict=True):
            self._mean[members] = estimate.mean
        if sweep:
            self.ambiguities.merge(sweep)

    def _by_arc(self, values: np.ndarray) -> np.ndarray:
        """The mean over each arc's key epochs of (n, 2) values."""
        arc, count = self._keys.lock.ravel(), len(self.ambiguities.cluster)
        return np.bincount(arc, values.ravel(), count) / np.maximum(np.bincount(arc, minlength=count), 1)

    def _lasting(self) -> np.ndarray:
        keys = self._keys
        variance = (keys.variance * self._factor[keys.group()])[:, PHASES]
        return self._by_arc((_LASTING_SHARE * variance + _LASTING_M**2) / keys.wavelength**2)

    def _fit(self, batch: _Batch, weight: np.ndarray) -> tuple[Problem, Fit]:
        observed = batch.observed - np.einsum("nij,nj->ni", batch.partials, self._mean[batch.unknowns])
        problem = self._problem(batch.rows)
        return problem, robust_fit(problem, observed, weight, self._weighting)

    def _reweigh(self) -> bool:
        """New weights, variance factors and contamination. Returns whether they have settled."""
        before, standardised = self._weight.copy(), np.zeros(self._weight.shape)
        telling = np.zeros(self._weight.shape, bool)
        for span, batch in self._batches(self._keys):
            problem, fit = self._fit(batch, self._weight[span])
            self._weight[span], standardised[span] = fit.weight, fit.standardised
            telling[span] = fit.spread**2 < _CHECKABLE * problem.variance
        self._contamination = robust.AdaptiveWeights(int(telling.sum()), memory=1.0)
        self._contamination.adapt(standardised[telling], self._weight[telling])

        # The median stands up to outliers; that of χ² is 0.455. Each float arc takes one residual's freedom.
        group, factor = self._keys.group(), self._factor.copy()
        for clock in np.unique(group):
            for column in range(4):
                own = telling[:, column] & (group == clock)
                if own.any():
                    unknowns = len(np.unique(self.ambiguities.cluster[self._keys.lock[own, column % 2]]))
                    squares = (
                        np.median(standardised[own, column] ** 2) / 0.455 * own.sum() * factor[clock, column]
                    )
                    factor[clock, column] = (squares + _PRIOR_COUNT) / (own.sum() - unknowns + _PRIOR_COUNT)
        factor, self._factor = self._factor, factor.clip(*_FACTORS)
        steady = np.abs(np.log(self._factor / factor)).max() < np.log(_SETTLED_FACTOR)
        return bool(steady and np.mean(np.abs(self._weight - before) > 0.5) < _SETTLED_WEIGHTS)

    def _review(self) -> None:
        """Solve with what is fixed, and release the arcs whose phases then disagree."""
        self._solve()
        self._reweigh()
        rejected = self._by_arc(self._weight[:, PHASES] < 0.5)
        self.ambiguities.release(self.ambiguities.fixed() & (rejected > _MOST_REJECTED))

    def noise(self) -> float:
        """The typical ratio of the noise to the nominal one, of the first codes or the first phases."""
        factors = self._factor[self._keys.group()][:, [CODES.start, PHASES.start]]
        return float(np.sqrt(np.median(factors, axis=0).max()))

    def estimate(self, unknowns: np.ndarray) -> Estimate:
        """Of some unknowns that share a front."""
        block = int(self._fronts.first[unknowns].max())
        places = self._fronts.places(block, unknowns)
        return Estimate(self._mean[unknowns], self._estimates[block].covariance[places][:, places])

    def positions(self) -> Iterator[Positions]:
        for _, batch in chain.from_iterable(map(self._batches, self._parts)):
            problem, fit = self._fit(batch, np.ones(batch.observed.shape))
            epoch, moved = runs(batch.rows.epoch)[1], fit.gain.mT @ batch.partials
            covariances = []
            for block, rows in batch.blocks:
                covariance = self._estimates[block].covariance
                columns = self._fronts.places(block, batch.unknowns[rows])
                gain = _scatter(epoch[rows], columns, moved[rows], len(covariance))
                covariances.append(np.tensordot(gain, covariance, 1) @ gain.mT)
            cluster = np.where(self.ambiguities.fixed(), self.ambiguities.cluster, NO_ARC)[batch.rows.lock]
            yield Positions(batch.rows, fit, np.concatenate(covariances), problem.variance, cluster)


def _scatter(owner: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """(owners, k, size) sums of the rows' (n, k, p) values, whose p `columns` differ from row to row."""
    k, owner = values.shape[1], owner - owner[0]
    places = (owner[:, None] * k + np.arange(k))[..., None] * size + columns[:, None]
    return np.bincount(places.ravel(), values.ravel(), (owner[-1] + 1) * k * size).reshape(-1, k, size)


def _taken_up(
    owner: np.ndarray, covariance: np.ndarray, columns: np.ndarray, values: np.ndarray, size: int
) -> np.ndarray:
    """What normal equations lose when each owner's k unknowns, with their `covariance`, are eliminated."""
    coupling = _scatter(owner, columns, values, size)
    return coupling.reshape(-1, size).T @ (covariance[owner[0] : owner[-1] + 1] @ coupling).reshape(-1, size)
