"""Live positioning: reduces each epoch on the host and hands it to the edge filter."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from leadline._earth import LIGHT_SPEED, local_axes, to_geodetic
from leadline.gnss import _options
from leadline.gnss._assemble import assemble
from leadline.gnss._exclusion import Exclusion
from leadline.gnss._fix import Fix
from leadline.gnss._navigation import Navigation
from leadline.gnss._observations import Observations
from leadline.gnss._rows import EpochRows
from leadline.gnss.live._parallax import Parallax
from leadline.gnss.model import ionosphere, reduction
from leadline.gnss.model.orbits import TOC
from leadline.gnss.model.reduction import CLOCK_JUMP_M, LONGEST_COAST, Reduced, Sky
from leadline.gnss.model.signals import SignalPlan
from leadline.gnss.model.snapshot import rough_positions
from leadline_edge import position as edge
from leadline_protocols.ephemeris import Klobuchar
from leadline_protocols.gps_time import WEEK

_LONGEST_GAP = 600.0  # s without a fix, after which the filter starts afresh
_GROSS_M = 1e4
_PARTING_M = 40.0  # between the changes of code and carrier in one epoch
_ASTRAY_M = 300.0  # a reference this far from what the ranges say is found again


class Core(Protocol):
    """`leadline_edge.position.PositionFilter`, here or on a device."""

    channels: int

    def step(
        self, interval: float, east: float, north: float, up: float, clock: float, block: np.ndarray, /
    ) -> np.ndarray: ...


class _Last(NamedTuple):
    """The epoch that the core last took."""

    week: int
    seconds: float
    reference: np.ndarray
    reference_clock: float
    position: np.ndarray
    clock: float
    velocity: np.ndarray  # Earth-fixed
    rows: Reduced
    ephemeris: np.ndarray
    klobuchar: Klobuchar
    coasted: float


class Positioner:
    """Fixes from epochs as they come, never looking ahead.

    Parameters
    ----------
    navigation
        May be added to between epochs.
    weights
        One of `WEIGHTS`.
    elevation_mask_deg
        Lower satellites are not used.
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
        self._mask = _options.mask(elevation_mask_deg)
        self._core = edge.PositionFilter(weighting=weighting) if core is None else core
        self._exclusion = Exclusion(exclude)
        self._plan = SignalPlan()
        self._leveller = ionosphere.Leveller(self._core.channels)
        self._parallax = Parallax(self._core.channels)
        self._occupant = np.zeros(self._core.channels, dtype=int)
        self._heard = np.zeros(self._core.channels)
        self._carried = np.zeros(self._core.channels)  # the ionosphere as the increments have followed it
        self._first_group = 0
        self._last: _Last | None = None

    def update(self, observations: Observations) -> Fix | None:
        """The fix for one epoch, or None while the satellites and ephemerides do not give one."""
        if len(observations) != 1:
            raise ValueError("update takes one epoch at a time: iterate over the observations")
        week, seconds = int(observations.week[0]), float(observations.seconds[0])
        observations = self._exclusion.apply(observations)
        sky = reduction.locate(self._plan.pair(observations), observations, self._navigation)
        last = self._last
        interval = (week - last.week) * WEEK + seconds - last.seconds if last else 0.0
        if last and interval == 0:
            return None
        if not 0 < interval <= _LONGEST_GAP:
            last, interval = None, 0.0
        klobuchar = self._navigation._klobuchar(week * WEEK + seconds)
        found = self._reduce(sky, last.position + last.velocity * interval if last else None, klobuchar)
        if found is None:
            return None
        reference, sky, rows = found
        axes = local_axes(*to_geodetic(reference)[:2])
        epochs = EpochRows(rows.epoch, 1)
        channel, fresh = self._assign(
            self._plan.identities(rows.satellite), week * WEEK + seconds, last is None
        )

        drift = _median(rows.rate + (last.velocity @ rows.toward if last else 0.0))
        if last is None:
            unknown = np.full(len(channel), np.nan)
            steps = reduction.Increments(unknown, unknown, unknown, unknown, np.zeros(len(channel)))
            clock, shift = _median(rows.code[0]), np.zeros(4)
            self._first_group = int(np.bincount(rows.group).argmax())
        else:
            steps, code_change = _changes(sky, rows, reference, klobuchar, last, interval)
            carrier_run, run = _clock_runs(rows, last, steps.range, code_change, drift * interval)
            clock = last.clock + run
            shift = np.append(axes @ (reference - last.reference), last.clock - last.reference_clock)
            steps = steps._replace(range=steps.range - carrier_run - shift[3])
            interval = max(interval - run / LIGHT_SPEED, 1e-3)

        levelled = self._leveller.update(rows, epochs, channel, fresh, steps.ionosphere, interval or 1.0)
        delays = ionosphere.blend(rows, epochs, *levelled)
        carried = self._carried[channel] = np.where(
            fresh, delays.value, self._carried[channel] + steps.removed
        )
        block = self._block(channel, rows, steps, delays, carried, clock, drift)
        east, north, up, clock_shift = shift.tolist()
        result = np.asarray(self._core.step(interval, east, north, up, clock_shift, block), dtype=float)

        status = edge.STATUSES[int(result[edge.STATUS])]
        coasted = last.coasted + interval if last and status == "coasting" else 0.0
        if status == "none" or coasted > LONGEST_COAST or not np.isfinite(result).all():
            self._last = None
            return None
        offset, velocity = result[edge.POSITION : edge.VELOCITY], result[edge.VELOCITY : edge.COVARIANCE]
        position = reference + offset[:3] @ axes
        self._last = _Last(
            week, seconds, reference, clock, position, clock + offset[3], velocity @ axes,
            rows, sky.ephemeris, klobuchar, coasted,
        )  # fmt: skip
        covariance = result[edge.COVARIANCE : edge.CHANNELS].reshape(3, 3) + np.diag(delays.shared[0])
        self._parallax.update(channel, rows.toward, steps, position - reference, interval)
        correction, covariance = self._parallax.correct(covariance, delays.shared[0], axes, interval)
        weight, residual, variance = result[edge.CHANNELS :].reshape(3, -1)[:, channel]
        return assemble(
            week=observations.week,
            seconds=observations.seconds,
            leap=self._navigation._leap_seconds,
            position=(position + correction)[None],
            clock=np.array([self._last.clock]),
            velocity=velocity[None].copy(),
            covariance=covariance[None],
            status=[status],
            contamination=(float(result[edge.EPSILON]), float(result[edge.K])),
            rows=rows,
            epochs=epochs,
            weight=weight,
            residual=residual,
            variance=variance,
        )[0]

    def _block(
        self,
        channel: np.ndarray,
        rows: Reduced,
        steps: reduction.Increments,
        delays: ionosphere.Delays,
        carried: np.ndarray,
        clock: float,
        drift: float,
    ) -> np.ndarray:
        columns = np.empty((edge.ROWS, len(channel)))
        columns[: edge.SATELLITE] = rows.local
        columns[edge.SATELLITE] = self._occupant[channel]
        columns[edge.GROUP] = (rows.group - self._first_group) % edge.GROUPS
        columns[edge.RANGE] = rows.code[0] - rows.dispersion[0] * carried - clock
        columns[edge.RANGE_PRECISION] = 1 / rows.code_variance[0]
        columns[edge.BIAS] = rows.dispersion[0] * (delays.value - carried)
        columns[edge.BIAS_VARIANCE] = rows.bias_variance + delays.variance
        columns[edge.INCREMENT] = steps.range
        columns[edge.INCREMENT_PRECISION] = np.isfinite(steps.range) / steps.variance
        columns[edge.DRIFT_VARIANCE] = steps.drift
        columns[edge.RATE] = rows.rate - drift
        columns[edge.RATE_PRECISION] = np.isfinite(rows.rate) / rows.rate_variance
        block = np.zeros((edge.ROWS, self._core.channels))
        block[:, channel] = np.where(np.isfinite(columns), np.clip(columns, -1e7, 1e7), 0.0)
        return block

    def _reduce(
        self, sky: Sky, reference: np.ndarray | None, klobuchar: Klobuchar
    ) -> tuple[np.ndarray, Sky, Reduced] | None:
        """The reference point, and the highest satellites reduced about it."""
        if not len(sky.pairs.epoch):
            return None
        rows = None if reference is None else reduction.reduce(sky, reference[None], [klobuchar])
        if rows is None or _median(_departures(rows)) > _ASTRAY_M / 2:
            rough = rough_positions(sky, 1)
            if np.isfinite(rough).all():
                reference, rows = rough[0], reduction.reduce(sky, rough, [klobuchar])
        if rows is None or reference is None:
            return None
        # A gross code puts the time of transmission out, and with it what is computed for the carrier.
        rows.phase[:, _departures(rows) > _GROSS_M] = np.nan
        highest = np.argsort(-rows.elevation, kind="stable")[: self._core.channels]
        kept = np.sort(highest[rows.elevation[highest] >= self._mask])
        return (reference, sky.take(kept), rows.take(kept)) if len(kept) else None

    def _assign(self, satellite: np.ndarray, time: float, restart: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each satellite's channel, and whether it is new there. A newcomer takes the lowest free one."""
        occupant = self._occupant
        occupant[(time - self._heard > LONGEST_COAST) & ~np.isin(occupant, satellite) | restart] = 0
        match = satellite[:, None] == occupant
        channel, fresh = match.argmax(axis=1), ~match.any(axis=1)
        if fresh.any():
            free = np.flatnonzero(~match.any(axis=0))
            channel[fresh] = free[np.argsort(occupant[free] != 0, kind="stable")][: fresh.sum()]
            occupant[channel] = satellite
        self._heard[channel] = time
        return channel, fresh


def _changes(
    sky: Sky, rows: Reduced, reference: np.ndarray, klobuchar: Klobuchar, last: _Last, interval: float
) -> tuple[reduction.Increments, np.ndarray]:
    """Carrier increments and changes of code since the last epoch; NaN for a satellite that it lacked."""
    index = np.minimum(np.searchsorted(last.rows.satellite, rows.satellite), len(last.rows.satellite) - 1)
    before = last.rows.take(index)
    common = before.satellite == rows.satellite
    renewed = np.flatnonzero(common & (last.ephemeris[TOC, index] != sky.ephemeris[TOC]))
    if len(renewed):
        earlier = last.ephemeris[:, index[renewed]]
        before.phase[:, renewed] -= reduction.ephemeris_steps(sky, renewed, earlier, reference[:, None])
    if klobuchar is not last.klobuchar:
        before.broadcast[:] = rows.broadcast
    before.phase[:, ~common] = np.nan
    code_change = np.where(common, rows.code[0] - before.code[0], np.nan)
    # Carriers that most codes contradict are not the ranges' own, and would lead the fix away.
    parting = code_change - (rows.phase[0] - before.phase[0])
    if _median(np.abs(parting - _median(parting))) > _PARTING_M:
        before.phase[:] = np.nan
    return reduction.increments(rows, before, interval), code_change


def _clock_runs(
    rows: Reduced, last: _Last, increments: np.ndarray, code_change: np.ndarray, by_doppler: float
) -> tuple[float, float]:
    """How far the carrier's clock and the code's have run since the last epoch, in metres.

    Taking these out keeps the core's numbers small, and hides the receiver's millisecond steps from it.
    """
    settled = (last.position - last.reference) @ rows.toward  # the last epoch, seen from its fix
    carrier, code = _median(increments - settled), _median(code_change - settled)
    if np.isnan(code):
        code = _median(rows.code[0] - rows.broadcast) - last.clock
    smooth = by_doppler if np.isnan(carrier) else carrier
    return carrier, smooth if abs(code - smooth) < CLOCK_JUMP_M else code


def _departures(rows: Reduced) -> np.ndarray:
    """How far each first code lies from their median."""
    return np.abs(rows.code[0] - _median(rows.code[0]))


def _median(values: np.ndarray) -> float:
    """Of the values that are not NaN; NaN where there are none."""
    ordered = np.sort(values[values == values])
    count = len(ordered)
    return float(ordered[(count - 1) // 2] + ordered[count // 2]) / 2 if count else np.nan
