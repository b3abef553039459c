"""The robust adjustment of one record: codes at every epoch, tied together by the motion between them."""

import numpy as np

from leadline._comparators import COMPARATORS, Weighting
from leadline.gnss._chain import Chain
from leadline.gnss._fix import Fix
from leadline.gnss.batch import motion
from leadline.gnss.batch.record import LOOSE, Record
from leadline.gnss.model import ionosphere
from leadline.gnss.model.reduction import GROUPS, MULTIPATH_SECONDS
from leadline.gnss.model.snapshot import agreeing_residuals
from leadline_edge import robust
from leadline_edge.position import STATUSES
from leadline_edge.tuning import ACCELERATION, MEMORY_SECONDS

_MOST_ROUNDS = 40
_SETTLED = 1e-3  # mean square change of the positions in one round, over their variance
_SPELL_SECONDS = 300.0
_GROSS_M = 3000.0  # from the rough track: such a range never enters
_SUSPECT = 5.0  # sigmas of a least-squares residual, beyond which its epoch may hold several faults
_ASTRAY = 50.0  # sigmas of an epoch's median residual, beyond which the track is wrong and not its ranges


class Adjustment:
    """Iteratively reweighted least squares. The state is each epoch's correction and clocks."""

    def __init__(self, record: Record, weighting: Weighting | None, static: bool) -> None:
        self._record, self._weighting, self._static = record, weighting, static
        rows, epochs = record.rows, record.epochs
        self._previous, self._steps = record.increments()
        levelled = ionosphere.level(rows, epochs, self._previous, self._steps, record.spacing[rows.epoch])
        self._delays = ionosphere.blend(rows, epochs, *levelled)
        self._observed, self._clock = record.ranges(self._delays.value)
        self._design = record.design()
        self._velocity = motion.velocities(rows, epochs, record.spacing[1:])
        self._bias, self._noise = rows.bias_variance + self._delays.variance, rows.code_variance[0]
        self._bias_factor = self._noise_factor = 1.0
        self._most_bias = 100.0
        self._plausible = np.abs(self._observed) < _GROSS_M
        self._weight = 1.0 * self._plausible
        self._epsilon, self._k = 0.04, 30.0
        period = np.cumsum(record.spacing) // max(_SPELL_SECONDS, 10 * float(np.median(record.spacing)))
        _, self._spell = np.unique(period.astype(int)[rows.epoch] * 512 + rows.satellite, return_inverse=True)

    @property
    def _variance(self) -> np.ndarray:
        return self._bias_factor * self._bias + self._noise_factor * self._noise

    def run(self) -> tuple[list[Fix], bool]:
        """The fixes, and whether the weights settled."""
        epochs, spacing = self._record.epochs, self._record.spacing
        state, size = self._snapshots()
        for turn in range(_MOST_ROUNDS):
            if turn in (0, 2):  # slips show best once the positions are near
                links, share = self._link(state, size)
                averaged = 1 / (1 + (1 / share - 1) * spacing / (spacing + MULTIPATH_SECONDS))
            variance = (
                self._bias_factor * self._bias + self._noise_factor * self._noise * averaged[epochs.epoch]
            )
            normal, right = epochs.normal_equations(self._design, self._observed, self._weight / variance)
            normal = (normal + LOOSE) * share[:, None, None]
            chain = links.chain.plus(normal, right * share[:, None])
            before, state = state, chain.solve()
            residual = self._observed - epochs.predict(self._design, state)
            annealed = self._reweigh(residual, widening=3.0 * 0.6**turn, learn=turn > 0)
            change = np.mean(np.sum((state - before)[:, :3] ** 2, axis=1) / size)
            converged = bool(turn > 2 and annealed and change < _SETTLED)
            if converged:
                break
        return self._fixes(state, residual, _covariance(chain, normal, share, links.parallax)), converged

    def _snapshots(self) -> tuple[np.ndarray, np.ndarray]:
        """Each epoch by itself: its state, and the total variance of its position."""
        epochs, variance = self._record.epochs, self._variance
        for turn in range(2):
            normal, right = epochs.normal_equations(self._design, self._observed, self._weight / variance)
            inverse = np.linalg.inv(normal + LOOSE)
            state = (inverse @ right[..., None])[..., 0]
            residual = self._observed - epochs.predict(self._design, state)
            z = residual / np.sqrt(variance)
            self._weight = COMPARATORS["huber"](z) * self._plausible
            if not turn:
                self._search(np.flatnonzero(epochs.sum(self._plausible & (np.abs(z) > _SUSPECT))))
        # Codes that agree among themselves are not to blame where the carriers disagree with them.
        self._most_bias = float(np.clip(4 * np.median(z * z) / self._spare(len(z)), 1, 100))
        return state, np.einsum("eii->e", inverse[:, :3, :3])

    def _search(self, chosen: np.ndarray) -> None:
        """Weigh these epochs' ranges by the solution that most of them agree on."""
        epochs = self._record.epochs
        variance = epochs.pad(np.where(self._plausible, self._variance, np.inf), np.inf)[chosen]
        observed = epochs.pad(self._observed * self._plausible)[chosen]
        residual = agreeing_residuals(self._design[chosen], observed, variance, LOOSE)
        weight = epochs.pad(self._weight)
        weight[chosen] = robust.weights(residual / np.sqrt(2 * variance), 1e-3)
        weight = epochs.unpad(weight) * self._plausible
        # An epoch may agree on a lasting fault that the rest of its spell rejects.
        usual = np.bincount(self._spell, weight) / np.bincount(self._spell)
        self._weight = weight * usual[self._spell] ** 4

    def _spare(self, ranges: float) -> float:
        """The share of so many ranges that the epochs' unknowns leave over."""
        return max(1 - 5 * len(self._clock) / ranges, 0.15)

    def _link(self, state: np.ndarray, size: np.ndarray) -> tuple[motion.Links, np.ndarray]:
        """The links, and the share of an independent measurement that each epoch's codes count for.

        Code errors last for minutes, so epochs that the motion ties firmly must share one measurement's
        weight. This is the live filter's covariance intersection, with both directions to draw on.
        """
        record, spacing = self._record, self._record.spacing
        links = motion.links(
            record, self._previous, self._steps, self._velocity, self._clock, state[:, :4], self._static
        )
        wander = links.wander
        wander[0] = wander[min(1, len(wander) - 1)]
        share = spacing / MEMORY_SECONDS + 0.5 * np.sqrt(wander * np.minimum(spacing, 1.0) / size)
        return links, np.clip(share, 1 / len(share), 1.0)

    def _reweigh(self, residual: np.ndarray, widening: float, learn: bool) -> bool:
        """New weights, from a gate that starts wide and closes. Returns whether it has closed."""
        z = residual / np.sqrt(self._variance)
        widening = max(1.0, widening, 1.48 * float(np.median(np.abs(z))))
        epochs = self._record.epochs
        typical = epochs.median(np.where(self._plausible, np.abs(z), np.nan))
        astray = np.where((typical > _ASTRAY) & (epochs.counts > 4), typical, 1.0)[epochs.epoch]
        if self._weighting is None:
            q = robust.contamination(self._epsilon, self._k)
            self._weight = robust.weights(z / np.maximum(widening, astray), q) * self._plausible
        else:
            self._weight = self._weighting(z / astray) * self._plausible
        bad = self._weight < robust.ANOMALY
        # One anomaly of 30 sigmas in 25 ranges stands for what is believed beforehand.
        self._epsilon = min((int(bad.sum()) + 1) / (len(z) + 25), 0.5)
        broad = (np.minimum(z[bad] ** 2, 1e4).sum() + 900) / (bad.sum() + 1)
        narrow = (np.sum(z[~bad] ** 2) + 24) / (np.sum(~bad) + 24)
        self._k = max(float(np.sqrt(broad / narrow)), 3.0)
        if learn:
            # Faults just outside the gate mean others just inside it.
            self._learn_factors(residual, least_bias=0.05 + 10 * float(np.mean(bad & (np.abs(z) < 10))))
        return widening < 1.2 or self._weighting is not None

    def _learn_factors(self, residual: np.ndarray, least_bias: float) -> None:
        """Within a spell of one satellite, the residuals' scatter is noise and their mean is bias."""
        spell, weight = self._spell, self._weight
        precision = weight / self._noise
        total, members = np.bincount(spell, precision) + 1e-9, np.bincount(spell, weight) + 1e-9
        mean, bias = (np.bincount(spell, precision * part) / total for part in (residual, self._bias))
        scatter = np.sum(precision * (residual - mean[spell]) ** 2)
        self._noise_factor = float(
            np.clip((scatter + 10) / (np.maximum(members - 1, 0).sum() + 10), 0.1, 100)
        )
        ratio = np.minimum(mean**2 / (self._bias_factor * bias + self._noise_factor / total), 9.0)
        spare = self._spare(members.sum())
        factor = self._bias_factor * np.average(ratio, weights=members) / spare
        # With few satellites to spare, small residuals prove little.
        self._bias_factor = float(max(min(factor, self._most_bias), least_bias, 1 - 2 * spare))

    def _fixes(self, state: np.ndarray, residual: np.ndarray, covariance: np.ndarray) -> list[Fix]:
        record, epochs, weight = self._record, self._record.epochs, self._weight
        trusted = weight > 0.5
        count = epochs.sum(trusted)
        clocks = sum(epochs.sum(trusted & (record.rows.group == group)) > 0 for group in range(GROUPS))
        status = np.select(
            [
                count < 4,
                (count < 4 + clocks) | (5 * count <= 3 * epochs.counts),
                epochs.sum(weight < robust.ANOMALY) > 0,
            ],
            [1, 2, 3],
            4,
        )
        velocity = self._velocity.value[:, :3].copy()
        if len(state) > 1:  # where Doppler gives a poor velocity or none, the track's slope does
            slope = np.gradient(record.reference + state[:, :3], np.cumsum(record.spacing), axis=0)
            poor = (
                np.einsum("eii->e", self._velocity.covariance[:, :3, :3]) > ACCELERATION * record.spacing / 2
            )
            velocity[poor] = slope[poor]
        return record.fixes(
            correction=state[:, :3],
            clock=self._clock + state[:, 3],
            velocity=velocity,
            covariance=covariance,
            shared=self._delays.shared,
            status=[STATUSES[code] for code in status],
            contamination=(self._epsilon, self._k),
            weight=weight,
            residual=residual,
            variance=self._variance,
        )


def _covariance(chain: Chain, normal: np.ndarray, share: np.ndarray, parallax: np.ndarray) -> np.ndarray:
    """Of each position. `normal` holds each epoch's normal matrix times its `share`.

    Lasting errors do not average out, so the codes give no more than a typical nearby epoch's information.
    """
    reach = np.cumsum(share)
    first, stop = np.searchsorted(reach, reach - 0.99), np.searchsorted(reach, reach + 0.99)

    def nearby(values: np.ndarray) -> np.ndarray:
        total = np.concatenate([0 * values[:1], np.cumsum(values, axis=0)])
        return total[stop] - total[first]

    information = nearby(normal) / nearby(share)[:, None, None] + LOOSE
    information[:, :3, :3] += nearby(parallax)
    lasting, passing = np.linalg.inv(information)[:, :3, :3], chain.solve_with_covariance()[1][:, :3, :3]
    # Where the chain itself is weaker than that, as in a gap in the sky, it takes over.
    ratio = np.einsum("eii->e", lasting) / np.einsum("eii->e", passing)
    return lasting + passing / (1 + ratio[:, None, None]) ** 2
