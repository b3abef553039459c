"""From soundings to the surface, and the checks on it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from leadline._findings import warn
from leadline.hydrography.multibeam._survey import Survey, require_spread, usable
from leadline.hydrography.multibeam.surface._backscatter import AngularResponse, normalise
from leadline.hydrography.multibeam.surface._depths import Fitted, fit_cells
from leadline.hydrography.multibeam.surface._layout import Layout, lay_out, near_the_rest
from leadline_edge.robust import ANOMALY

_MOST_SPIKES = 0.15  # as a share; sound lines have a few percent at most
_MOST_UNCHECKED = 0.2  # as a share of the cells
_PINGS_APART = 50  # two soundings of a cell that are further apart than this are from different passes
_FEWEST_PAIRS = 30
_PASSES_AGREE_M = 0.15  # what the strictest order of IHO S-44 allows in any depth
_PASSES_OVER_NOISE = 3.0


@dataclass(frozen=True, kw_only=True)
class Surface:
    """A north-up grid. The four bands are (rows, columns), and NaN where a cell has no value.

    Attributes
    ----------
    depth_m
        The depth at the cell's centre, positive down.
    uncertainty_m
        The standard error of that depth, from the soundings' scatter. NaN where too few lie near to say.
    count
        The number of soundings in the cell, spikes included. It is 0 in an empty cell.
    backscatter_db
        The mean backscatter, as it would be at the reference angle of `response`.
    west_m, north_m, cell_m
        The outer corner of the first cell in the survey's projection, and the side of a cell.
    spikes
        The number of soundings whose weight fell below 0.1.
    pass_difference_m
        The median difference between two passes over one cell, or None if no passes overlap.
    response
        The angular response that was taken out, or None if none was.
    skipped
        The soundings that were left out, by cause.
    """

    depth_m: np.ndarray
    uncertainty_m: np.ndarray
    count: np.ndarray
    backscatter_db: np.ndarray
    west_m: float
    north_m: float
    cell_m: float
    spikes: int
    pass_difference_m: float | None
    response: AngularResponse | None
    skipped: dict[str, int]


def _points(survey: Survey, layout: Layout, order: np.ndarray) -> np.ndarray:
    points = np.empty((len(survey), 3), np.float32)
    for axis, values in enumerate((survey.east_m, survey.north_m)):
        sides = values / layout.cell_m
        points[:, axis] = (sides - np.floor(sides) - 0.5).astype(np.float32)[order]
    points[:, 2] = survey.depth_m[order]
    return points


def _ping_correlation(fitted: Fitted, ping: np.ndarray, starts: np.ndarray) -> float:
    """The share of a sounding's variance that it has in common with the other beams of its ping.

    It shows in how much less two soundings of a cell differ when they are of one ping.
    """
    paired = (fitted.weight[1:] > 0.5) & (fitted.weight[:-1] > 0.5)
    paired[starts[1:] - 1] = False
    steps, same = np.abs(np.diff(fitted.residual_m)), np.diff(ping) == 0
    within, between = steps[paired & same], steps[paired & ~same]
    if min(len(within), len(between)) < _FEWEST_PAIRS or not between.any():
        return 1.0
    return float(np.clip(1 - (within.mean() / between.mean()) ** 2, 0, 1))


def _pass_difference(
    fitted: Fitted, ping: np.ndarray, starts: np.ndarray, counts: np.ndarray
) -> tuple[float | None, float]:
    """How much passes differ, and the error that this shows in every cell if noise does not explain it."""
    first, last = starts[counts > 1], (starts + counts - 1)[counts > 1]
    again = np.abs(ping[last] - ping[first]) > _PINGS_APART
    close = np.abs(ping[first + 1] - ping[first]) <= _PINGS_APART
    if min(again.sum(), close.sum()) < _FEWEST_PAIRS:
        return None, 0.0
    residual = fitted.residual_m
    difference = float(np.median(np.abs(residual[last] - residual[first])[again]))
    noise = float(np.median(np.abs(residual[first + 1] - residual[first])[close]))
    if difference < max(_PASSES_AGREE_M, _PASSES_OVER_NOISE * noise):
        return difference, 0.0
    warn(
        f"passes over the same ground differ by {difference:.2f} m, which is counted in the uncertainty; "
        "check the tide, the draught, the unit of depth and the sounder's calibration"
    )
    return difference, difference


def _backscatter(
    survey: Survey, order: np.ndarray, counts: np.ndarray, sound: np.ndarray, normalised: bool
) -> tuple[np.ndarray, AngularResponse | None]:
    """The mean in each occupied cell. A spike is an echo from something else, so it is left out."""
    blank = np.full(len(counts), np.nan)
    if (
        survey.backscatter_db is None
        or not (sound := sound & np.isfinite(survey.backscatter_db)[order]).any()
    ):
        return blank, None
    rows, cell = order[sound], np.arange(len(counts), dtype=np.int32).repeat(counts)[sound]
    values, response = survey.backscatter_db[rows], None
    if values.min() == values.max():
        warn(f"the backscatter is {values[0]:g} dB in every sounding, so its band is left empty")
        return blank, None
    if normalised and survey.angle_deg is None:
        warn("the soundings have no angles, so the angular response stays in the backscatter")
    elif normalised and survey.angle_deg is not None:
        head = np.zeros(1, np.int32) if survey.head is None else survey.head[rows]
        if (found := normalise(values, survey.angle_deg[rows], head, cell)) is None:
            warn("too few swaths to find the angular response, so the backscatter band is left empty")
            return blank, None
        values, response = found
    used = np.bincount(cell, minlength=len(counts))
    return np.divide(np.bincount(cell, values, len(counts)), used, out=blank, where=used > 0), response


def _check(survey: Survey, fitted: Fitted, spikes: int) -> None:
    if spikes > _MOST_SPIKES * len(survey):
        warn(f"{spikes / len(survey):.0%} of the soundings are spikes; do the files belong together?")
    if (unchecked := np.isnan(fitted.scatter_m).mean()) > _MOST_UNCHECKED:
        warn(
            f"{unchecked:.0%} of the cells have too few soundings near to find spikes or an uncertainty; "
            "give a larger --cell"
        )


def grid(survey: Survey, *, cell_m: float | None = None, normalise_backscatter: bool = True) -> Surface:
    """Grid soundings, giving spikes little or no weight. No empty cell is filled.

    Parameters
    ----------
    survey
        The soundings of all lines, with any tide and draught applied.
    cell_m
        The side of a cell in metres. By default it is the smallest round size that the soundings fill.
    normalise_backscatter
        Whether to take the angular response out of the backscatter.
    """
    skipped: Counter[str] = Counter()
    survey = usable(survey, "soundings", skipped, {})
    if not (near := near_the_rest(survey)).all():
        skipped["soundings far from all the others"] = strays = int(np.count_nonzero(~near))
        warn(f"{strays} soundings lie far from all the others and are left out; check their positions")
        survey = survey.select(near)
    require_spread(survey)
    layout = lay_out(survey, cell_m)
    order, starts = layout.sorted()
    cells = np.flatnonzero(np.diff(starts))
    ping = order if survey.ping is None else survey.ping[order]
    fitted = fit_cells(_points(survey, layout, order), ping, starts, cells, layout.shape[1])
    starts, counts = starts[cells], starts[cells + 1] - starts[cells]
    sound = fitted.weight >= ANOMALY
    spikes = len(survey) - int(np.count_nonzero(sound))
    _check(survey, fitted, spikes)

    share = fitted.own_share + _ping_correlation(fitted, ping, starts) * fitted.ping_share
    difference, unexplained = _pass_difference(fitted, ping, starts, counts)
    backscatter, response = _backscatter(survey, order, counts, sound, normalise_backscatter)

    def band(values: np.ndarray, empty: float = np.nan) -> np.ndarray:
        whole = np.full(layout.shape, empty, np.float32)
        whole.ravel()[cells] = values
        return whole

    return Surface(
        depth_m=band(fitted.depth_m),
        uncertainty_m=band(np.sqrt(fitted.scatter_m**2 * share + unexplained**2)),
        count=band(counts, 0),
        backscatter_db=band(backscatter),
        west_m=layout.west_m,
        north_m=layout.north_m,
        cell_m=layout.cell_m,
        spikes=spikes,
        pass_difference_m=difference,
        response=response,
        skipped=dict(+skipped),
    )
