"""Where lines cross or repeat each other, and levelling from what they disagree by there."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_factor, cho_solve
from scipy.optimize import minimize
from scipy.spatial import KDTree

from leadline.gravity._line import Profile
from leadline.gravity._track import LEAST_SPEED_MPS, Stations, points_at, stations, to_degrees

_STATIONS_A_PERIOD = 10
_PARALLEL = np.sin(np.radians(15))  # lines that meet at less than this do not count as crossing
_REPEAT_REACH = 0.03  # of the resolved wavelength: how near one line must run to another to repeat it
_FEWEST_FOR_LEVELLING = 3
_LEAST_UNSHARED = 0.05
# Differences of twice their sigmas are too large. A single one must pass four sigmas, to rule out chance.
_MOST_VARIANCE_RATIO, _CHANCE_RATIO = 4.0, 12.0


class Meetings(NamedTuple):
    """Places that two profiles share, as (k, 2) arrays for the two."""

    profile: np.ndarray
    time_s: np.ndarray

    def values(self, profiles: Sequence[Profile], name: str) -> np.ndarray:
        result = np.zeros(self.time_s.shape)
        for number in np.unique(self.profile):
            own, profile = self.profile == number, profiles[number]
            result[own] = np.interp(self.time_s[own], profile.line.time_s, getattr(profile, name))
        return result

    def differences(self, profiles: Sequence[Profile]) -> np.ndarray:
        return self.values(profiles, "anomaly_mgal") @ [1, -1]

    def only(self, rows: np.ndarray) -> "Meetings":
        return Meetings(self.profile[rows], self.time_s[rows])


@dataclass(frozen=True)
class Network:
    """Levelled profiles, and tables of where they meet. Differences are line a less line b.

    Attributes
    ----------
    profiles, levelled
        The profiles, and whether they were adjusted to each other.
    crossovers, repeats
        The columns of crossovers.csv and repeats.csv.
    crossover_rms_mgal
        The RMS difference at crossovers before and after levelling, or None if there are none.
    repeatability_mgal
        The RMS error of one pass along repeated stretches, likewise.
    unexplained_mgal
        The error that was added to every sigma because the lines disagree by more than their sigmas allow.
    """

    profiles: list[Profile]
    levelled: bool
    crossovers: dict[str, np.ndarray]
    repeats: dict[str, np.ndarray]
    crossover_rms_mgal: tuple[float, float] | None
    repeatability_mgal: tuple[float, float] | None
    unexplained_mgal: float = 0.0


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _meetings(where: Stations, step_s: float) -> tuple[Meetings, Meetings, float]:
    """Crossings, the stations at which one line repeats another, and the spacing of stations."""
    start = np.flatnonzero((np.diff(where.line) == 0) & (np.diff(where.time_s) < 1.5 * step_s))
    chord = where.xy[start + 1] - where.xy[start]
    length = np.linalg.norm(chord, axis=1)
    spacing = (
        float(np.median(length[length > LEAST_SPEED_MPS * step_s]))
        if (length > LEAST_SPEED_MPS * step_s).any()
        else 0.0
    )
    # A platform at rest meets nothing, and a jump in position is no part of a line.
    sound = (length > LEAST_SPEED_MPS * step_s) & (length < 4 * spacing)
    start, chord, length = start[sound], chord[sound], length[sound]
    reach = _REPEAT_REACH * _STATIONS_A_PERIOD * spacing
    pairs = KDTree(where.xy[start] + chord / 2).query_pairs(
        length.max(initial=0) + reach, output_type="ndarray"
    )
    # A line meets itself only where it comes back, and not from one station to the next.
    lines, times = where.line[start[pairs]], where.time_s[start[pairs]]
    pairs = pairs[(lines[:, 0] != lines[:, 1]) | (np.abs(times @ [1, -1]) > _STATIONS_A_PERIOD * step_s)]
    a, b = pairs[np.lexsort(pairs.T[::-1])].T
    apart, area = where.xy[start[b]] - where.xy[start[a]], _cross(chord[a], chord[b])
    across = np.abs(area) > _PARALLEL * length[a] * length[b]

    def meetings(shares: np.ndarray, keep: np.ndarray) -> Meetings:
        keep = keep & ((shares >= -1e-9) & (shares < 1 - 1e-9)).all(axis=1)
        first = start[np.column_stack([a, b])[keep]]
        return Meetings(where.line[first], where.time_s[first] + shares[keep] * np.diff(where.time_s)[first])

    crossing = (
        np.column_stack([_cross(apart, chord[b]), _cross(apart, chord[a])])
        / np.where(across, area, 1)[:, None]
    )
    abreast = np.column_stack([0 * area, -(apart * chord[b]).sum(axis=1) / length[b] ** 2])
    near = np.abs(_cross(apart, chord[b])) < reach * length[b]
    return meetings(crossing, across), meetings(abreast, ~across & near), spacing


def _usable(meetings: Meetings, profiles: Sequence[Profile], margin_s: float) -> Meetings:
    """Those that have values, at least `margin_s` from the ends of both lines."""
    ends = np.array([profile.line.time_s[[0, -1]] for profile in profiles])[meetings.profile]
    inside = (meetings.time_s >= ends[..., 0] + margin_s) & (meetings.time_s <= ends[..., 1] - margin_s)
    return meetings.only((inside & np.isfinite(meetings.values(profiles, "sigma_mgal"))).all(axis=1))


def _basis(profile: Profile, time: np.ndarray) -> np.ndarray:
    """(2, n) a bias, and a trend from -1 to 1 along the line."""
    first, last = profile.line.time_s[[0, -1]]
    return np.array([np.ones(len(time)), (2 * time - first - last) / (last - first)])


def _levelled(profiles: Sequence[Profile], meetings: Meetings, weight: np.ndarray) -> list[Profile]:
    """A bias and a trend for each line, as far as the differences show that lines have them.

    Their variances are found by maximum likelihood, so a survey that is level already is hardly touched.
    """
    count, size = len(weight), 2 * len(profiles)
    sigma = np.sqrt(np.maximum((meetings.values(profiles, "sigma_mgal") ** 2).sum(axis=1), 1e-6) / weight)
    terms = np.zeros((count, 2, 2))
    for number in np.unique(meetings.profile):
        terms[meetings.profile == number] = _basis(
            profiles[number], meetings.time_s[meetings.profile == number]
        ).T
    terms *= np.array([1, -1])[:, None] / sigma[:, None, None]
    columns = (2 * meetings.profile[:, :, None] + [0, 1]).ravel()
    design = sparse.csr_array((terms.ravel(), (np.repeat(np.arange(count), 4), columns)), (count, size))
    misfit = meetings.differences(profiles) / sigma
    normal, right = (design.T @ design).toarray(), design.T @ misfit

    def solution(logs: np.ndarray) -> tuple[float, tuple[np.ndarray, bool], np.ndarray]:
        prior = np.tile(np.exp(np.clip(logs, -12, 16)), len(profiles))
        factor = cho_factor(normal + np.diag(1 / prior))
        errors = cho_solve(factor, right)
        return 2 * np.log(np.diag(factor[0])).sum() + np.log(prior).sum() - right @ errors, factor, errors

    options = {"initial_simplex": [[0, 0], [2, 0], [0, -2]], "xatol": 0.2, "fatol": 0.05}
    _, factor, errors = solution(
        minimize(lambda logs: solution(logs)[0], [0, 0], method="Nelder-Mead", options=options).x
    )
    covariance = cho_solve(factor, np.eye(size))
    results = list(profiles)
    for number in np.unique(meetings.profile):
        profile, own = profiles[number], slice(2 * number, 2 * number + 2)
        basis = _basis(profile, profile.line.time_s)
        shift, variance = -errors[own] @ basis, (covariance[own, own] @ basis * basis).sum(axis=0)
        sigma = np.sqrt(profile.sigma_mgal**2 + variance)
        results[number] = replace(
            profile,
            anomaly_mgal=profile.anomaly_mgal + shift,
            sigma_mgal=sigma,
            level_mgal=profile.level_mgal + shift,
        )
    return results


def _unshared(repeats: Meetings, profiles: Sequence[Profile]) -> float:
    """The part of the passes' variance that shows in their differences, each pair's mean aside.

    Sigma counts the short waves that smoothing loses, and passes of one line all lose the same ones.
    """
    _, pair, counts = np.unique(repeats.profile, axis=0, return_inverse=True, return_counts=True)
    pair, differences = pair.ravel(), repeats.differences(profiles)
    long = counts[pair] >= 2 * _STATIONS_A_PERIOD
    if not long.any():
        return 1.0
    scatter = differences - (np.bincount(pair, differences) / counts)[pair]
    expected = (repeats.values(profiles, "sigma_mgal")[long] ** 2).sum()
    return float(np.clip((scatter[long] ** 2).sum() / max(expected, 1e-12), _LEAST_UNSHARED, 1))


def _unexplained(meetings: Meetings, weight: np.ndarray, profiles: Sequence[Profile]) -> float:
    """The error in each line that its sigmas leave out, or 0 if the differences are within them."""
    squares, variances = (
        meetings.differences(profiles) ** 2,
        (meetings.values(profiles, "sigma_mgal") ** 2).sum(axis=1),
    )
    if not len(weight):
        return 0.0
    ratio = np.average(squares / np.maximum(variances, 1e-6), weights=weight)
    if ratio < _MOST_VARIANCE_RATIO + _CHANCE_RATIO / weight.sum():
        return 0.0
    return float(np.sqrt(max(np.average(squares - variances, weights=weight), 0) / 2))


def _rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _crossover_table(
    crossings: Meetings, before: Sequence[Profile], after: Sequence[Profile]
) -> dict[str, np.ndarray]:
    names = np.array([profile.line.name for profile in before])[crossings.profile]
    points = np.zeros((len(names), 3))
    for number in np.unique(crossings.profile[:, 0]):
        own, line = crossings.profile[:, 0] == number, before[number].line
        points[own] = points_at(line.time_s, line.lat_deg, line.lon_deg, crossings.time_s[own, 0])
    latitude, longitude = to_degrees(points)
    return {
        "line_a": names[:, 0],
        "line_b": names[:, 1],
        "time_a_s": crossings.time_s[:, 0],
        "time_b_s": crossings.time_s[:, 1],
        "lat_deg": latitude,
        "lon_deg": longitude,
        "difference_mgal": crossings.differences(before),
        "levelled_difference_mgal": crossings.differences(after),
        "sigma_mgal": np.linalg.norm(crossings.values(before, "sigma_mgal"), axis=1),
    }


def _repeat_table(
    repeats: Meetings, spacing_m: float, before: Sequence[Profile], after: Sequence[Profile]
) -> dict[str, np.ndarray]:
    pairs, pair, counts = np.unique(repeats.profile, axis=0, return_inverse=True, return_counts=True)
    names = np.array([profile.line.name for profile in before])[pairs]

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(pair.ravel(), values, len(pairs)) / counts

    return {
        "line_a": names[:, 0],
        "line_b": names[:, 1],
        "overlap_km": counts * spacing_m / 1e3,
        "mean_difference_mgal": mean(repeats.differences(before)),
        "rms_difference_mgal": np.sqrt(mean(repeats.differences(before) ** 2)),
        "levelled_rms_difference_mgal": np.sqrt(mean(repeats.differences(after) ** 2)),
    }


def compare_lines(profiles: Sequence[Profile], period_s: float, *, level: bool = True) -> Network:
    """Find crossovers and repeated stretches, and with `level` adjust the lines to agree there.

    If the lines still disagree by far more than their sigmas, every sigma is widened to match.

    Parameters
    ----------
    profiles
        The estimate along each line.
    period_s
        What the profiles resolve: `Estimate.half_period_s`. Repeats within that time of an end are left out.
    level
        Whether to fit a bias and a trend to each line.
    """
    period_s = min(period_s, float(np.median([np.ptp(profile.line.time_s) for profile in profiles])) / 4)
    step = period_s / _STATIONS_A_PERIOD
    times = []
    for profile in profiles:
        time = profile.line.time_s
        times.append(
            np.append(time[:-1][np.unique((time[:-1] - time[0]) // step, return_index=True)[1]], time[-1])
        )
    step = max(step, float(np.median(np.concatenate([np.diff(time) for time in times]))))
    crossings, repeats, spacing = _meetings(stations([profile.line for profile in profiles], times), step)
    crossings, repeats = _usable(crossings, profiles, 0), _usable(repeats, profiles, period_s)

    # Errors along a repeated stretch are independent only about half a period apart, and each
    # line's are counted again in every pair that it is part of.
    pairs = np.unique(repeats.profile, axis=0)
    partners = np.bincount(pairs.ravel(), minlength=len(profiles))[repeats.profile].mean(axis=1)
    repeated = 2 / _STATIONS_A_PERIOD * 2 / (partners + 1) / _unshared(repeats, profiles)
    weight = np.concatenate([np.ones(len(crossings.profile)), repeated])
    level = level and len(weight) >= _FEWEST_FOR_LEVELLING
    both = Meetings(*(np.vstack(parts) for parts in zip(crossings, repeats, strict=True)))
    after = _levelled(profiles, both, weight) if level else list(profiles)

    def spread(meetings: Meetings, share: float) -> tuple[float, float] | None:
        if not len(meetings.profile):
            return None
        return share * _rms(meetings.differences(profiles)), share * _rms(meetings.differences(after))

    tables = _crossover_table(crossings, profiles, after), _repeat_table(repeats, spacing, profiles, after)
    spreads = spread(crossings, 1.0), spread(repeats, 0.5**0.5)
    if unexplained := _unexplained(both, weight, after):
        after = [replace(profile, sigma_mgal=np.hypot(profile.sigma_mgal, unexplained)) for profile in after]
    return Network(after, level, *tables, *spreads, unexplained)
