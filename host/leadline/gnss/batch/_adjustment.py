"""The robust adjustment of one record: codes at every epoch, tied together by the motion between them."""

import numpy as np

from leadline._comparators import Weighting
from leadline._findings import warn
from leadline.gnss._chain import Chain
from leadline.gnss._fix import Fix
from leadline.gnss._integrity import CAUSES_OF_DISCORD
from leadline.gnss._rows import EpochRows, median
from leadline.gnss.batch import _motion
from leadline.gnss.batch._assemble import assemble
from leadline.gnss.batch._record import LOOSE, Record
from leadline.gnss.batch._weights import Weights
from leadline.gnss.model import ionosphere
from leadline.gnss.model.time_tags import tag_errors, warn_of_tags
from leadline_edge.position import COASTING, EXCLUDED, OK, UNCHECKED
from leadline_edge.robust import ANOMALY
from leadline_edge.tuning import ACCELERATION, CONTRADICTED, GROUPS, MEMORY_SECONDS, MULTIPATH_SECONDS

_MOST_ROUNDS = 40  # a clean record needs four, and a city a dozen
_SETTLED = 1e-3  # mean square change of the positions in one round, over their variance
_RELINKED = 2  # the round in which the motion is found again: slips show best once the positions are near
_DISCORD = 3.0  # times its width that the gate had to stay open; 45% of faulty ranges hold it open less far
_TAG_TESTS = 100  # epochs, evenly spread, that vote on whether the time tags are wrong
_TRUSTED = 0.5  # a range with a higher weight is more likely sound than not
_WITHIN_REACH = 0.99  # of one independent measurement, on either side; under 1, so that a lone epoch is alone


class Adjustment:
    """Iteratively reweighted least squares. The state is each epoch's correction and clocks."""

    def __init__(self, record: Record, weighting: Weighting | None, static: bool) -> None:
        self._record, self._static = record, static
        rows, epochs = record.rows, record.epochs
        self._previous, self._steps = record.increments()
        levelled = ionosphere.level(rows, epochs, self._previous, self._steps, record.spacing[rows.epoch])
        self._delays = ionosphere.blend(rows, epochs, *levelled)
        self._observed, self._clock = record.ranges(self._delays.value)
        self._velocity = _motion.velocities(rows, epochs, record.spacing[1:])
        self._bias = rows.bias_variance + self._delays.variance
        self._weights = Weights(record, weighting, self._observed, self._bias)

    def run(self) -> tuple[list[Fix], bool]:
        """The fixes, and whether the weights settled."""
        epochs, spacing, weights = self._record.epochs, self._record.spacing, self._weights
        design = self._record.design()
        state, size = weights.start(design)
        for turn in range(_MOST_ROUNDS):
            if turn in (0, _RELINKED):
                links, share = self._link(state, size)
                averaging = (1 / (1 + (1 / share - 1) * spacing / (spacing + MULTIPATH_SECONDS)))[
                    epochs.epoch
                ]
            precision = weights.weight / weights.averaged_variance(averaging)
            normal, right = epochs.normal_equations(design, self._observed, precision)
            normal = (normal + LOOSE) * share[:, None, None]
            chain = links.chain.plus(normal, right * share[:, None])
            before, state = state, chain.solve()
            residual = self._observed - epochs.predict(design, state)
            closed = weights.update(residual)
            change = np.mean(np.sum((state - before)[:, :3] ** 2, axis=1) / size)
            converged = bool(turn > _RELINKED and closed and change < _SETTLED)
            if converged:
                break
        return self._fixes(state, residual, _covariance(chain, normal, share, links.parallax)), converged

    def _link(self, state: np.ndarray, size: np.ndarray) -> tuple[_motion.Links, np.ndarray]:
        """The links, and the share of an independent measurement that each epoch's codes count for.

        Code errors last for minutes, so epochs that the motion ties firmly must share one measurement's
        weight. This is the live filter's covariance intersection, halved for the two directions to draw on.
        """
        record, spacing = self._record, self._record.spacing
        links = _motion.links(
            record, self._previous, self._steps, self._velocity, self._clock, state[:, :4], self._static
        )
        wander = links.wander
        wander[0] = wander[min(1, len(wander) - 1)]
        share = spacing / MEMORY_SECONDS + np.sqrt(wander * np.minimum(spacing, 1.0) / size) / 2
        return links, np.clip(share, 1 / len(share), 1.0)

    def _fixes(self, state: np.ndarray, residual: np.ndarray, covariance: np.ndarray) -> list[Fix]:
        record, epochs, weights = self._record, self._record.epochs, self._weights
        trusted = weights.weight > _TRUSTED
        count = epochs.sum(trusted)
        clocks = sum(epochs.sum(trusted & (record.rows.group == group)) > 0 for group in range(GROUPS))
        # Ranges that were only let in by a wide gate are as poor as it is wide, and vouch for nothing.
        discord = weights.excess > _DISCORD
        if discord.any():
            covariance[discord] *= weights.excess[discord, None, None] ** 2
            size = median(np.abs(residual[discord[epochs.epoch]]))
            warn(f"at {discord.sum()} epochs the ranges disagree by some {size:.0f} m; {CAUSES_OF_DISCORD}")
        unchecked = (count < 4 + clocks) | (epochs.counts - count >= CONTRADICTED * epochs.counts) | discord
        flagged = epochs.sum(weights.weight < ANOMALY) > 0
        return assemble(
            record,
            correction=state[:, :3],
            clock=self._clock + state[:, 3],
            velocity=self._best_velocity(state),
            covariance=covariance,
            shared=self._delays.shared + self._tag_variance(residual),
            status=np.select([count < 4, unchecked, flagged], [COASTING, UNCHECKED, EXCLUDED], OK),
            contamination=(weights.epsilon, weights.k),
            weight=weights.weight,
            residual=residual,
            variance=weights.variance,
        )

    def _tag_variance(self, residual: np.ndarray) -> float:
        """What wrong time tags add along each axis, if most epochs show them."""
        rows, epochs = self._record.rows, self._record.epochs
        stride = -(-len(epochs.counts) // _TAG_TESTS)
        chosen = np.flatnonzero(rows.epoch % stride == 0)
        some = EpochRows(rows.epoch[chosen] // stride, len(epochs.counts[::stride]))
        velocity, variance = self._record.sky.states.velocity, self._bias + rows.code_variance[0]
        seconds, shift = tag_errors(
            rows.take(chosen), some, velocity[:, chosen], residual[chosen], variance[chosen]
        )
        if 2 * max(np.sum(seconds > 0), np.sum(seconds < 0)) <= len(seconds):
            return 0.0
        warn_of_tags(median(seconds), median(shift))
        return float(np.nanmean(shift**2))

    def _best_velocity(self, state: np.ndarray) -> np.ndarray:
        """Where Doppler gives a poor velocity or none, the track's slope does."""
        record, velocity = self._record, self._velocity.value[:, :3].copy()
        if len(state) > 1:
            slope = np.gradient(record.reference + state[:, :3], np.cumsum(record.spacing), axis=0)
            variance = np.einsum("eii->e", self._velocity.covariance[:, :3, :3])
            poor = variance > ACCELERATION * record.spacing / 2
            velocity[poor] = slope[poor]
        return velocity


def _covariance(chain: Chain, normal: np.ndarray, share: np.ndarray, parallax: np.ndarray) -> np.ndarray:
    """Of each position. `normal` holds each epoch's normal matrix times its `share`.

    Lasting errors do not average out, so the codes give no more than a typical nearby epoch's information.
    """
    reach = np.cumsum(share)
    first, stop = np.searchsorted(reach, [reach - _WITHIN_REACH, reach + _WITHIN_REACH])

    def nearby(values: np.ndarray) -> np.ndarray:
        total = np.concatenate([0 * values[:1], np.cumsum(values, axis=0)])
        return total[stop] - total[first]

    information = nearby(normal) / nearby(share)[:, None, None] + LOOSE
    information[:, :3, :3] += nearby(parallax)
    lasting, passing = np.linalg.inv(information)[:, :3, :3], chain.solve_with_covariance()[1][:, :3, :3]
    # Where the chain itself is weaker than that, as in a gap in the sky, it takes over.
    ratio = np.einsum("eii->e", lasting) / np.einsum("eii->e", passing)
    return lasting + passing / (1 + ratio[:, None, None]) ** 2
