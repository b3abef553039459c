"""The slow unknowns other than ambiguities: the atmosphere, lasting errors, and a static position.

Each is scaled so that its prior variance is 1. What changes has a value at each node between two blocks.
"""

from collections.abc import Iterator

import numpy as np

from leadline.gnss.model.orbits import GLONASS
from leadline.gnss.precise._air import AirBetween, Blocks, Process, WholeAir
from leadline.gnss.precise._epochs import runs
from leadline.gnss.precise._fronts import Estimate
from leadline.gnss.precise._modes import Mode
from leadline.gnss.precise._ranges import SATELLITES, Ranges, Track
from leadline.gnss.precise._schedule import Schedule

# Each satellite's path has a slow error of its own: multipath near the zenith is this, and `_air` adds to it.
_PATH_SIGMA_M = 0.002
_PATH_S, _POINT_PATH_S = 900.0, 3600.0  # with no base it is mostly the orbit's, which lasts longer

# Lasting errors of a code, from multipath and from the way each receiver sees each satellite's signal. The
# second of each pair is for GLONASS, whose channels are delayed unlike each other.
_CODE_BIAS_M, _POINT_CODE_BIAS_M = (0.2, 1.5), (0.6, 2.0)
_CODE_BIAS_S = 1800.0

_TRACK_SIGMA_M = 100.0  # a weak prior on a position about the single-point solution
_STILL_SIGMA_M = 1e-5


class Unknowns:
    """Unknown i lives from block `first[i]` to `last[i]`. `reach` is an epoch's position's variance."""

    def __init__(
        self, track: Track, schedule: Schedule, mode: Mode, static: bool, wet_walk_mm2_per_day: float
    ) -> None:
        self._time, self._schedule = track.time, schedule
        nodes = np.searchsorted(track.time, schedule.nodes).clip(max=len(track.time) - 1)
        blocks = Blocks(track, nodes, np.diff(schedule.nodes))
        self._air: WholeAir | AirBetween
        if mode.base is None:
            self._air = WholeAir(blocks, wet_walk_mm2_per_day, mode.corrections.orbit_variance)
            self._code_bias_m, path_s = _POINT_CODE_BIAS_M, _POINT_PATH_S
        else:
            self._air = AirBetween(blocks, mode.base, schedule.keys)
            self._code_bias_m, path_s = _CODE_BIAS_M, _PATH_S

        self._lives: list[np.ndarray] = []
        seen = schedule.seen
        self._processes = [*self._air.processes, Process.fading(blocks.spans / path_s, by_satellite=True)]
        self.at_nodes = [
            self._new_nodes(seen if process.by_satellite else np.ones((len(seen), 1), bool))
            for process in self._processes
        ]
        self._slot = runs(schedule.nodes[:-1] // _CODE_BIAS_S)[1]
        self._biases = np.zeros((self._slot[-1] + 1, SATELLITES, 2), int)
        for slot, table in enumerate(self._biases):
            own = np.flatnonzero(self._slot == slot)
            heard = seen[own].any(axis=0)
            table[heard] = self._new(np.full((heard.sum(), 2), own[0]), own[-1])
        self.position = self._new(np.zeros(3 * static, int), len(seen) - 1)
        self.reach = (_STILL_SIGMA_M if static else _TRACK_SIGMA_M) ** 2
        self.first, self.last = np.hstack(self._lives)

    def _new(self, first: np.ndarray, last: np.ndarray | int) -> np.ndarray:
        """The numbers of new unknowns that live from and to these blocks."""
        count = sum(lives.shape[1] for lives in self._lives)
        self._lives.append(np.array(np.broadcast_arrays(first, last)).reshape(2, -1))
        return count + np.arange(first.size).reshape(first.shape)

    def _new_nodes(self, seen: np.ndarray) -> np.ndarray:
        """(nodes, channels) new unknowns at both ends of each block in which a channel is `seen`, else -1."""
        before, after = np.pad(seen, ((1, 0), (0, 0))), np.pad(seen, ((0, 1), (0, 0)))
        numbers, used = np.full(before.shape, -1), before | after
        node = np.nonzero(used)[0]
        numbers[used] = self._new(node - before[used], node - ~after[used])
        return numbers

    def steps(self, block: int) -> Iterator[tuple[np.ndarray, np.ndarray, float, float]]:
        """For each process, its unknowns at the two ends of this block, with its `keep` and `step`."""
        for numbers, process in zip(self.at_nodes, self._processes, strict=True):
            earlier, later = numbers[block : block + 2]
            linked = (later >= 0) & (self.first[later] == block)
            yield earlier[linked], later[linked], process.keep[block], process.step[block]

    def still_position(self, estimate: Estimate) -> Estimate:
        """In metres east, north and up from the track, given the estimate of the unknowns `position`."""
        return Estimate(_TRACK_SIGMA_M * estimate.mean, _TRACK_SIGMA_M**2 * estimate.covariance)

    def passing(self, rows: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The variances of what the nodes cannot follow: of the ionosphere at L1, and of the rest."""
        return self._air.passing(rows, self._schedule.block[rows.epoch])

    def code_bias(self, rows: Ranges) -> np.ndarray:
        """(n, 1) the standard deviation of each code's lasting error."""
        return np.take(self._code_bias_m, 1 * (rows.satellite[:, None] // 100 == GLONASS))

    def design(self, rows: Ranges) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns (n, p) that each row depends on, and its partial derivatives (n, 4, p)."""
        block, nodes = self._schedule.block[rows.epoch], self._schedule.nodes
        late = ((self._time[rows.epoch] - nodes[block]) / np.diff(nodes)[block]).clip(0, 1)
        between = np.column_stack([1 - late, late])[:, None]
        path = np.sqrt(_PATH_SIGMA_M**2 * (1 + rows.sine**-2.0) / 2 + self._air.path_variance(rows))
        effects = [*self._air.effects(rows), path[:, None]]

        unknowns = [self._biases[self._slot[block], rows.satellite]]
        partials = [self.code_bias(rows)[..., None] * np.eye(4, 2)]
        for numbers, process, effect in zip(self.at_nodes, self._processes, effects, strict=True):
            channel = rows.satellite * process.by_satellite
            unknowns.append(np.column_stack([numbers[block, channel], numbers[block + 1, channel]]))
            partials.append(np.broadcast_to(effect[..., None] * between, (len(block), 4, 2)))
        if len(self.position):
            unknowns.append(np.broadcast_to(self.position, (len(block), 3)))
            partials.append(_TRACK_SIGMA_M * rows.lines[:, None].repeat(4, axis=1))
        return np.hstack(unknowns), np.concatenate(partials, axis=2)
