"""From adjusted positions to fixes: how good each is, and what it may be called."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from leadline._earth import local_axes, to_geodetic
from leadline.gnss import _integrity
from leadline.gnss._fix import Fix, Satellites
from leadline.gnss.precise._adjustment import Positions
from leadline.gnss.precise._arcs import NO_ARC
from leadline.gnss.precise._epochs import runs
from leadline.gnss.precise._fronts import Estimate
from leadline.gnss.precise._modes import Mode
from leadline.gnss.precise._ranges import CODES, PHASES
from leadline_edge.robust import ANOMALY

_FEWEST_FIXED = 4  # differences between satellites on one signal: three for the position, one to check
_MOST_REJECTED = 0.25  # of an epoch's fixed phases
_WIDEST_FIXED_M = 0.06  # the 3D standard deviation of a position that is still called fixed
_TAILS = 1.0  # multipath has long tails, so for that test its variance is added this many times more
_USELESS_M = 8.0  # with a larger 3D standard deviation, the single-point fix stays if it is better
_UNSEEN = 1.5  # errors that last hide partly in the position, so its variance exceeds what the residuals show
_WIDEST_SQUARE = 25.0  # of a standardised residual: one that is larger has lost its weight anyway
_LASTING_SIGMA_M = np.array([0.0015, 0.0015, 0.004])  # east, north and up: what no length of record removes
# What is left of the ionosphere stretches a short baseline. On a long one, it is estimated.
_SCALE_ERROR, _MOST_SCALE_ERROR_M = 1.5e-6, 0.006


def _resolved(found: Positions) -> np.ndarray:
    """By epoch, whether enough sound phases have fixed ambiguities."""
    starts, epoch = runs(found.rows.epoch)
    fixed = found.cluster != NO_ARC
    sound = fixed & (found.fit.weight[:, PHASES] > 0.5)
    differences = np.zeros(len(starts))
    for cluster, own in zip(found.cluster.T, sound.T, strict=True):
        span = int(cluster.max()) + 1
        pivots = np.unique(epoch[own] * span + cluster[own]) // span
        count = np.bincount(epoch[own], minlength=len(starts)) - np.bincount(pivots, minlength=len(starts))
        differences = np.maximum(differences, count)
    rejected, total = (np.bincount(epoch, part.sum(axis=1)) for part in (fixed & ~sound, fixed))
    return (differences >= _FEWEST_FIXED) & (rejected <= _MOST_REJECTED * total)


def _unrest(found: Positions) -> np.ndarray:
    """By epoch, a factor on its variance where its phases disagree more than usual, as under trees."""
    epoch = runs(found.rows.epoch)[1]
    squares = np.minimum(found.fit.standardised[:, PHASES] ** 2, _WIDEST_SQUARE).sum(axis=1)
    count = np.bincount(epoch, np.isfinite(found.variance[:, PHASES]).sum(axis=1))
    return np.maximum(np.bincount(epoch, squares) / np.maximum(count, 1) / _UNSEEN, 1.0)


def improve(
    fixes: list[Fix], place: np.ndarray, batches: Iterable[Positions], mode: Mode, still: Estimate | None
) -> None:
    """Replace the single-point `fixes` where the carriers give a position. `place` has each epoch's fix."""
    whole = []
    for found in batches:
        places = place[found.rows.epoch[runs(found.rows.epoch)[0]]].tolist()
        noise = _UNSEEN * _unrest(found)[:, None, None] * found.fit.covariance
        covariance = noise + _UNSEEN * found.slow_covariance
        whole.append(_resolved(found))
        names = _solutions(mode, whole[-1], covariance + _TAILS * noise)
        single = [fixes[k] for k in places]
        moved = _moved(single, found, covariance + _hidden(mode, single), names)
        for k, fix in zip(places, moved, strict=True):
            if still or fix.covariance_m2.trace() < max(_USELESS_M**2, fixes[k].covariance_m2.trace()):
                fixes[k] = fix
    if still:
        covariance = _UNSEEN * still.covariance + np.diag(_LASTING_SIGMA_M**2)
        (name,) = _solutions(mode, np.concatenate(whole).mean(keepdims=True) > 0.5, covariance[None])
        covariance += _hidden(mode, fixes[:1])[0]
        (position,) = _shifted(fixes[:1], still.mean[None])
        latitude, longitude, height = map(float, to_geodetic(position))
        for k, fix in enumerate(fixes):
            fixes[k] = replace(
                fix,
                lat_deg=math.degrees(latitude),
                lon_deg=math.degrees(longitude),
                height_m=height,
                ecef_m=position,
                covariance_m2=covariance,
                solution=name,
            )


def _hidden(mode: Mode, fixes: list[Fix]) -> np.ndarray:
    """(E, 3, 3) the covariance of errors that move all ranges as a change of position would."""
    variance = np.tile(mode.corrections.hidden_variance, (len(fixes), 1))
    if mode.base is not None:
        distance = np.linalg.norm([fix.ecef_m for fix in fixes] - mode.base, axis=1)
        variance[:, :2] += np.minimum(_SCALE_ERROR * distance, _MOST_SCALE_ERROR_M)[:, None] ** 2
    return variance[:, None] * np.eye(3)


def _solutions(mode: Mode, whole: np.ndarray, covariance: np.ndarray) -> list[str]:
    if mode.base is None:
        return ["ppp"] * len(whole)
    sharp = np.einsum("eii->e", covariance) < _WIDEST_FIXED_M**2
    return ["fixed" if fixed else "float" for fixed in (whole & sharp).tolist()]


def _shifted(fixes: list[Fix], shift: np.ndarray) -> np.ndarray:
    """Their Earth-centred positions, moved by `shift` (E, 3) east, north and up."""
    position = np.array([fix.ecef_m for fix in fixes])
    return position + np.einsum("eij,ei->ej", local_axes(*to_geodetic(position)[:2]), shift)


def _moved(single: list[Fix], found: Positions, covariance: np.ndarray, solutions: list[str]) -> list[Fix]:
    rows, fit = found.rows, found.fit
    starts, epoch = runs(rows.epoch)
    position = _shifted(single, fit.position)
    latitude, longitude, height = to_geodetic(position)

    present = np.isfinite(found.variance)
    moves = (fit.gain * np.where(present, fit.spread, 0.0)[..., None]) ** 2
    slopes = np.column_stack([(moves[..., 0] + moves[..., 1]).max(axis=1), moves[..., 2].max(axis=1)])
    protection = _integrity.protection(
        _integrity.DETECTABLE * np.sqrt(np.maximum.reduceat(slopes, starts)), covariance
    )
    used = (present & (fit.weight > 0.5)).any(axis=1)
    design = np.column_stack([rows.lines, np.ones(len(epoch))]) * used[:, None]
    dilution = np.linalg.inv(
        np.add.reduceat(np.einsum("ni,nj->nij", design, design), starts) + 1e-8 * np.eye(4)
    )
    hdop = np.minimum(np.sqrt(dilution[:, 0, 0] + dilution[:, 1, 1]), _integrity.WORST_HDOP)
    clocks = np.bincount(epoch[runs(rows.epoch, rows.group())[0]])
    flagged = np.bincount(epoch, fit.weight[:, CODES.start] < ANOMALY) > 0
    status = np.select(
        [np.bincount(epoch, used) < 4 + clocks, flagged], ["unchecked", "excluded"], "ok"
    ).tolist()

    columns = {
        "number": rows.satellite,
        "azimuth_deg": np.degrees(rows.azimuth()) % 360,
        "elevation_deg": np.degrees(np.arcsin(rows.sine)),
        "residual_m": fit.residual[:, CODES.start],
        "sigma_m": np.sqrt(found.variance[:, CODES.start]),
        "weight": fit.weight[:, CODES.start],
        "phase_residual_m": np.where(present, fit.residual, np.nan)[:, PHASES.start],
    }
    columns = {
        name: values.astype(np.int16 if name == "number" else np.float32) for name, values in columns.items()
    }
    scalars = np.column_stack(
        [np.degrees(latitude), np.degrees(longitude), height, hdop, protection]
    ).tolist()
    bounds = [*starts.tolist(), len(epoch)]
    return [
        replace(
            fix,
            lat_deg=lat,
            lon_deg=lon,
            height_m=up,
            ecef_m=position[k],
            covariance_m2=covariance[k],
            status=status[k],
            solution=solutions[k],
            hdop=dop,
            protection_horizontal_m=horizontal,
            protection_vertical_m=vertical,
            satellites=Satellites(
                **{name: values[bounds[k] : bounds[k + 1]] for name, values in columns.items()}
            ),
        )
        for k, (fix, (lat, lon, up, dop, horizontal, vertical)) in enumerate(
            zip(single, scalars, strict=True)
        )
    ]
