"""Live positioning: reduces each epoch on the host and hands it to the edge filter."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from leadline._earth import LIGHT_SPEED, to_geodetic
from leadline.gnss import _integrity, _options
from leadline.gnss._exclusion import Exclusion
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import median
from leadline.gnss.live._ionosphere import Ionosphere
from leadline.gnss.live._labels import Labels
from leadline.gnss.live._lag import SmoothingLag
from leadline.gnss.live._parallax import Parallax
from leadline.gnss.live._reducer import Epoch, Reducer
from leadline.gnss.live._steps import Last, changes, unknown_steps
from leadline.gnss.live._watch import Watch
from leadline.gnss.model.increments import Increments
from leadline.gnss.model.reduction import Reduced
from leadline_edge import position as edge
from leadline_edge.range_model import LONGEST_COAST, LONGEST_GAP
from leadline_edge.robust import ANOMALY
from leadline_protocols.gps_time import WEEK, to_utc

_SHORTEST_INTERVAL = 1e-3  # s, for an epoch that a step of the clock has put beside the last one
_LARGEST = 1e7  # in the core's block: beyond it single precision has no metres left
_IDENTITY = np.eye(3)


class Core(Protocol):
    """`leadline_edge.position.PositionFilter`, here or on a device."""

    channels: int

    def step(
        self, interval: float, east: float, north: float, up: float, clock: float, block: np.ndarray, /
    ) -> np.ndarray: ...


class _Judged(NamedTuple):
    """What the core made of each row."""

    weight: np.ndarray
    residual: np.ndarray
    variance: np.ndarray


class Positioner:
    """Fixes from epochs as they come, never looking ahead.

    Parameters
    ----------
    navigation
        The ephemerides. They may be added to between epochs.
    weights
        One of `WEIGHTS`.
    elevation_mask_deg
        Satellites below this elevation, in degrees, are not used.
    core
        The edge filter, where it is not to run in this process. It brings its own weights.
    exclude
        Systems (``"BeiDou"`` or ``"C"``), bands (``"L5"``, ``"GPS:L5"``) and satellites (``"G07"``)
        to leave out.
    """

    def __init__(
        self,
        navigation: Navigation,
        *,
        weights: str = "adaptive",
        elevation_mask_deg: float = _options.ELEVATION_MASK_DEG,
        core: Core | None = None,
        exclude: Sequence[str] = (),
    ) -> None:
        weighting = _options.weighting(weights)
        self._navigation = navigation
        self._core = edge.PositionFilter(weighting=weighting) if core is None else core
        channels = self._core.channels
        self._exclusion = Exclusion(exclude)
        self._reducer = Reducer(navigation, _options.mask(elevation_mask_deg), channels)
        self._ionosphere, self._parallax = Ionosphere(channels), Parallax(channels)
        self._lag = SmoothingLag()
        self._occupant, self._heard = np.zeros(channels, dtype=int), np.zeros(channels)
        self._channel = np.zeros(0, dtype=int)  # of each row
        self._first_group = 0
        self._last: Last | None = None
        self._watch, self._labels = Watch(), Labels()
        self._geometry: tuple[object, bytes, float, np.ndarray] = None, b"", 0.0, np.zeros(2)

    def update(self, observations: Observations) -> Fix | None:
        """Take one epoch.

        Parameters
        ----------
        observations
            A single epoch, as iterating over `Observations` gives them.

        Returns
        -------
        Fix or None
            None while the satellites and ephemerides do not give a position.
        """
        if len(observations) != 1:
            raise ValueError("update takes one epoch at a time: iterate over the observations")
        week, seconds, last = observations.week.item(), observations.seconds.item(), self._last
        interval = (week - last.week) * WEEK + seconds - last.seconds if last else 0.0
        if last and interval == 0:
            return None
        if not 0 < interval <= LONGEST_GAP:
            last, interval = None, 0.0
        predicted = last.position + last.velocity * interval if last else None
        doubtful = last is None or self._watch.doubtful
        if (epoch := self._reducer.reduce(self._exclusion.apply(observations), predicted, doubtful)) is None:
            return None
        scene, reference, _, rows = epoch

        drift = median(rows.rate + last.velocity @ rows.toward if last else rows.rate)
        if last is None:
            steps, clock, shift = unknown_steps(len(rows.group)), median(rows.code[0]), [0.0] * 4
            self._first_group = int(np.bincount(rows.group).argmax())
            self._watch.restart()
        else:
            steps, run, astray = changes(epoch, last, interval, drift)
            self._watch.note_carriers(astray)
            clock = last.clock + run
            shift = [*(scene.axes @ (reference - last.epoch.reference)).tolist(), last.clock_correction]
            interval = max(interval - run / LIGHT_SPEED, _SHORTEST_INTERVAL)
        self._follow_channels(epoch, last, steps, week * WEEK + seconds, interval)
        east, north, up, clock_shift = shift
        block = self._block(rows, steps, clock, drift)
        result = np.asarray(self._core.step(interval, east, north, up, clock_shift, block), dtype=float)

        judged = _Judged(*result[edge.CHANNELS :].reshape(3, -1).take(self._channel, axis=1))
        status = self._watch.status(int(result[edge.STATUS]), *judged, interval)
        if status == edge.NO_FIX or not math.isfinite(np.add.reduce(result)):
            self._last = None
            return None
        self._labels.check(
            epoch, last.epoch if last else None, judged.residual, self._ionosphere.variance, interval
        )
        offset = result[edge.POSITION : edge.POSITION + 3] @ scene.axes
        velocity = result[edge.VELOCITY : edge.COVARIANCE] @ scene.axes
        correction = result.item(edge.POSITION + 3)
        self._last = Last(week, seconds, epoch, reference + offset, velocity, clock + correction, correction)
        self._parallax.update(self._channel, rows.toward, steps, offset, interval)
        fix = self._fix(self._last, result, judged, status, interval)
        return None if _integrity.unfit(fix) else fix

    def _follow_channels(
        self, epoch: Epoch, last: Last | None, steps: Increments, time: float, interval: float
    ) -> None:
        """Give each satellite its channel, and bring the channels' ionosphere up to date."""
        if last is not None and epoch.scene is last.epoch.scene:
            self._ionosphere.follow(self._channel, steps, interval)
        else:
            self._channel, fresh = self._assign(epoch.scene.identities, time, last is None)
            self._ionosphere.follow(self._channel, steps, interval)
            self._ionosphere.blend(epoch.rows, epoch.scene.epochs, self._channel, fresh)
            self._lag.learn(steps.parting / (interval or 1.0), epoch.rows.group)

    def _assign(self, satellite: np.ndarray, time: float, restart: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each satellite's channel, and whether it is new there. A newcomer takes the lowest free one."""
        occupant = self._occupant
        if restart:
            occupant.fill(0)
        match = satellite[:, None] == occupant
        channel, fresh, unheard = match.argmax(axis=1), ~match.any(axis=1), ~match.any(axis=0)
        occupant[unheard & (time - self._heard > LONGEST_COAST)] = 0
        if fresh.any():
            free = unheard.nonzero()[0]
            channel[fresh] = free[np.argsort(occupant[free] != 0, kind="stable")][: fresh.sum()]
            occupant[channel] = satellite
        self._heard[channel] = time
        return channel, fresh

    def _block(self, rows: Reduced, steps: Increments, clock: float, drift: float) -> np.ndarray:
        ionosphere, dispersion = self._ionosphere, rows.dispersion[0]
        columns = np.empty((edge.ROWS, len(dispersion)))
        columns[: edge.SATELLITE] = rows.local
        columns[edge.SATELLITE] = self._occupant[self._channel]
        columns[edge.GROUP] = (rows.group - self._first_group) % edge.GROUPS
        columns[edge.RANGE] = rows.code[0] - dispersion * ionosphere.carried - clock
        columns[edge.RANGE_PRECISION] = 1 / (rows.code_variance[0] + self._lag.variance)
        columns[edge.BIAS] = dispersion * ionosphere.correction
        columns[edge.BIAS_VARIANCE] = rows.bias_variance + ionosphere.variance
        columns[edge.INCREMENT] = steps.range
        columns[edge.INCREMENT_PRECISION] = np.isfinite(steps.range) / steps.variance
        columns[edge.DRIFT_VARIANCE] = steps.drift
        columns[edge.RATE] = rows.rate - drift
        columns[edge.RATE_PRECISION] = np.isfinite(rows.rate) / rows.rate_variance
        columns[~np.isfinite(columns)] = 0.0
        block = np.zeros((edge.ROWS, self._core.channels))
        block[:, self._channel] = np.minimum(np.maximum(columns, -_LARGEST), _LARGEST)
        return block

    def _fix(self, now: Last, result: np.ndarray, judged: _Judged, status: int, interval: float) -> Fix:
        scene, _, _, rows = now.epoch
        shared = self._ionosphere.shared
        covariance = result[edge.COVARIANCE : edge.CHANNELS].reshape(3, 3) + shared * _IDENTITY
        correction, covariance = self._parallax.correct(covariance, shared, scene.axes, interval)
        if self._labels.variance:
            covariance += self._labels.variance * _IDENTITY
        if self._watch.doubtful:
            covariance += _integrity.doubt(rows, scene.epochs, judged.residual, judged.variance)[0]
        flagged = (judged.weight < ANOMALY).tobytes()
        if self._geometry[0] is not scene or self._geometry[1] != flagged:
            hdop, reach = _integrity.geometry(rows, scene.epochs, judged.weight, judged.variance)
            self._geometry = scene, flagged, hdop.item(), reach[0]
        horizontal, vertical = _integrity.protection(self._geometry[3], covariance).tolist()
        position = now.position + correction
        latitude, longitude, height = to_geodetic(position)
        weeks, seconds = divmod(round(now.seconds - now.clock / LIGHT_SPEED, 6), WEEK)
        week = now.week + int(weeks)
        return Fix(
            time_utc=to_utc(week * WEEK + seconds, self._navigation._leap_seconds),
            gps_week=week,
            gps_seconds=seconds,
            lat_deg=math.degrees(latitude),
            lon_deg=math.degrees(longitude),
            height_m=float(height),
            ecef_m=position,
            velocity_m_s=result[edge.VELOCITY : edge.COVARIANCE].copy(),
            covariance_m2=covariance,
            clock_m=now.clock,
            status=edge.STATUSES[status],
            hdop=self._geometry[2],
            protection_horizontal_m=horizontal,
            protection_vertical_m=vertical,
            epsilon=result.item(edge.EPSILON),
            k=result.item(edge.K),
            satellites=Satellites(
                number=rows.satellite.copy(),
                azimuth_deg=np.degrees(rows.azimuth) % 360,
                elevation_deg=np.degrees(rows.elevation),
                residual_m=judged.residual,
                sigma_m=np.sqrt(judged.variance),
                weight=judged.weight,
            ),
        )
