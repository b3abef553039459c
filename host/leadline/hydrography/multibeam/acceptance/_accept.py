"""The acceptance test of a multibeam sounder, from soundings to verdict."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from leadline import InputError
from leadline.hydrography._checks import one_of, within
from leadline.hydrography.multibeam._survey import Survey, across_track
from leadline.hydrography.multibeam.acceptance import _verdict
from leadline.hydrography.multibeam.acceptance._breakdown import by_angle, by_beam
from leadline.hydrography.multibeam.acceptance._differences import ORDERS, Differences, Roll, fit_roll
from leadline.hydrography.multibeam.acceptance._grid import (
    MAX_COORDINATE_M,
    METHODS,
    Cells,
    Grid,
    Gridder,
    first_cell,
    fit_cell,
    from_keys,
)
from leadline.hydrography.multibeam.acceptance._inner_planes import inner_plane_differences
from leadline.hydrography.multibeam.acceptance._patches import Level, flat_levels
from leadline.hydrography.multibeam.acceptance._verdict import Check, Table


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """What the sounder is held to, and how it is gridded.

    Attributes
    ----------
    order, limit_percent
        The IHO S-44 order, and the paper's limit in percent of depth.
    max_angle_deg, angle_step_deg
        The half-width of the swath under test, and the width of its sectors.
    inner_angle_deg
        With no reference survey, the beams that the planes are fitted to.
    method, cell_m
        "plane" or "paper", and the cell's side; None chooses it from the depth and the soundings' density.
    sigma_depth_m, sigma_position_m
        A sounding's errors, for the paper's weights. None is 0.5% of the depth.
    """

    order: str = "1a"
    limit_percent: float = 1.0
    max_angle_deg: float = 89.0
    angle_step_deg: float = 5.0
    inner_angle_deg: float = 45.0
    method: str = "plane"
    cell_m: float | None = None
    sigma_depth_m: float | None = None
    sigma_position_m: float = 1.0

    def __post_init__(self) -> None:
        one_of("the order", self.order, ORDERS)
        one_of("the method", self.method, METHODS)
        within("the limit in percent", self.limit_percent, 0.01, 50)
        within("the widest angle", self.max_angle_deg, 1, 89)
        within("the angle step", self.angle_step_deg, 0.1, 90)
        within("the inner angle", self.inner_angle_deg, 1, 89)
        within("the sigma of position", self.sigma_position_m, 0, 1000)
        if self.cell_m is not None:
            within("the cell", self.cell_m, 0.1, 50_000)
        if self.sigma_depth_m is not None:
            within("the sigma of depth", self.sigma_depth_m, 0.001, 1000)


@dataclass(frozen=True, kw_only=True)
class Acceptance:
    """The findings. A difference is the tested depth less the reference's: positive is too deep.

    `nodes`, `patches`, `angles` and `beams` hold the columns of the CSV files of those names; the last
    two are empty if the survey has no angles or beam numbers. `overall` covers all compared soundings.
    `outer_bias_percent` is by side, from 50° to 70°.
    """

    criteria: Criteria
    has_reference: bool
    cell_m: float
    checks: list[Check]
    overall: dict[str, float]
    outer_bias_percent: dict[str, float]
    passing_swath_deg: tuple[float, float] | None
    roll: Roll | None
    nodes: Table
    patches: Table
    angles: Table
    beams: Table
    skipped: dict[str, int]
    notes: list[str]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def _inside(values: np.ndarray, low: float = -MAX_COORDINATE_M) -> np.ndarray:
    return (values > low) & (values < MAX_COORDINATE_M)


def _usable(survey: Survey, max_angle_deg: float, what: str, skipped: Counter[str]) -> Survey:
    draught = 0 if survey.transducer_depth_m is None else survey.transducer_depth_m
    tests = {
        "with no position": _inside(survey.east_m) & _inside(survey.north_m),
        "not under water": _inside(survey.depth_m, 0) & (survey.depth_m > draught),
    }
    if survey.angle_deg is not None:
        tests[f"beyond {max_angle_deg:g}°"] = np.abs(survey.angle_deg) <= max_angle_deg
    keep = np.full(len(survey), True)
    for cause, passed in tests.items():
        skipped[f"{what} {cause}"] = int(np.count_nonzero(keep & ~passed))
        keep &= passed
    if not keep.any():
        causes = ", ".join(f"{cause}: {count}" for cause, count in (+skipped).items())
        raise InputError(f"no {what} can be used ({causes or 'there are none'})")
    return survey.select(keep)


def _gridded(survey: Survey, gridder: Gridder, cell_m: float) -> tuple[Cells, Grid]:
    cells = Cells(survey.east_m, survey.north_m, cell_m)
    return cells, gridder(cells, survey.depth_m)


def _grids(
    survey: Survey, reference: Survey | None, gridder: Gridder, cell_m: float | None, depth_m: float
) -> tuple[Cells, Grid, Grid | None]:
    """The survey's cells and grid, and the reference's grid, at the cell given or one that suits both."""
    if cell_m:
        known = None if reference is None else _gridded(reference, gridder, cell_m)[1]
        return *_gridded(survey, gridder, cell_m), known
    if reference is None:
        return *fit_cell(survey.east_m, survey.north_m, survey.depth_m, gridder, first_cell(depth_m))[
            :2
        ], None
    known = fit_cell(reference.east_m, reference.north_m, reference.depth_m, gridder, first_cell(depth_m))[1]
    cells, grid, filled = fit_cell(survey.east_m, survey.north_m, survey.depth_m, gridder, known.cell_m)
    if grid.cell_m == known.cell_m:
        return cells, grid, known
    return _grids(survey, reference, gridder, grid.cell_m if filled else known.cell_m, depth_m)


def _node_pairs(level: Level, tested: Grid, limit_percent: float) -> Table:
    known = level.grid.select(level.new & (tested.find(level.grid.keys) >= 0))
    tested = tested.select(tested.find(known.keys))
    column, row = from_keys(known.keys)
    return {
        "east_m": column * known.cell_m,
        "north_m": row * known.cell_m,
        "cell_m": np.full(len(row), known.cell_m),
        "reference_m": known.depth_m,
        "reference_sigma_m": known.sigma_m,
        "tested_m": tested.depth_m,
        "tested_sigma_m": tested.sigma_m,
        "difference_percent": 100 * (tested.depth_m / known.depth_m - 1),
        "beyond_limit": _verdict.beyond_limit(known.depth_m, tested.depth_m, limit_percent=limit_percent),
    }


def _against_levels(
    survey: Survey, cells: Cells, grid: Grid, levels: list[Level], gridder: Gridder, limit_percent: float
) -> tuple[np.ndarray, Table]:
    """Each sounding's difference from the coarsest flat grid under it, and the pairs of nodes."""
    difference = levels[0].grid.differences(cells, survey.depth_m)
    pairs = [_node_pairs(levels[0], grid, limit_percent)]
    for level in levels[1:]:
        finer, grid = _gridded(survey, gridder, level.grid.cell_m)
        np.copyto(difference, level.grid.differences(finer, survey.depth_m), where=np.isnan(difference))
        pairs.append(_node_pairs(level, grid, limit_percent))
    return difference, {name: np.concatenate([table[name] for table in pairs]) for name in pairs[0]}


def _unlocated(survey: Survey) -> bool:
    return survey.ping is not None and survey.angle_deg is not None and bool(np.isnan(survey.east_m).all())


def accept(
    survey: Survey, *, reference: Survey | None = None, criteria: Criteria | None = None
) -> Acceptance:
    """Compare the sounder under test with a reference survey or, lacking one, with its own inner beams."""
    criteria = criteria or Criteria()
    limit = criteria.limit_percent
    skipped: Counter[str] = Counter()
    notes = []
    unlocated = reference is None and _unlocated(survey)
    if unlocated:
        survey = replace(survey, east_m=across_track(survey), north_m=np.zeros(len(survey)))
        notes.append("The soundings have no positions, so each swath is judged by itself.")
    survey = _usable(survey, criteria.max_angle_deg, "soundings", skipped)
    if survey.east_m.min() == survey.east_m.max() and survey.north_m.min() == survey.north_m.max():
        raise InputError("the soundings are all at one spot")
    if reference is not None:
        reference = _usable(reference, 89, "reference soundings", skipped)
    depth = float(np.median(survey.depth_m[:: 1 + len(survey) // 10_007]))
    gridder = Gridder(criteria.method, criteria.sigma_depth_m or depth / 200, criteria.sigma_position_m)

    if reference is None:
        difference, roll = inner_plane_differences(survey, criteria.inner_angle_deg, by_swath=unlocated)
        skipped["soundings in runs with too few inner beams"] = int(np.isnan(difference).sum())
        if not (fitted := np.isfinite(difference)).all():
            survey, difference = survey.select(fitted), difference[fitted]
        cells, grid, _ = _grids(survey, None, gridder, criteria.cell_m, depth)
        grid = grid.select(np.full(len(grid.keys), not unlocated))
        known = gridder(cells, survey.depth_m - difference)
        known = known.select(grid.find(known.keys) >= 0)
        del cells
        nodes = _node_pairs(Level(known, known.depth_m > 0), grid, limit)
        nodes["reference_sigma_m"] *= np.nan  # the planes are not an independent measurement
        patches = flat_levels(survey, grid, gridder, limit)[1]
        notes.insert(0, _no_reference_note(survey, criteria, roll))
    else:
        cells, grid, surface = _grids(survey, reference, gridder, criteria.cell_m, depth)
        assert surface is not None
        if not len(surface.keys):
            raise InputError(
                f"the reference gives no grid of {grid.cell_m:g} m: a cell needs three soundings"
            )
        levels, patches = flat_levels(reference, surface, gridder, limit)
        difference, nodes = _against_levels(survey, cells, grid, levels, gridder, limit)
        lost = np.isnan(difference)
        outside = np.count_nonzero(~surface.covers(cells)[cells.index[lost]])
        del cells
        skipped["soundings off the reference"] = int(outside)
        skipped["soundings on rough or doubtful ground"] = int(np.count_nonzero(lost) - outside)
        if outside == len(survey):
            raise InputError("the survey does not overlap the reference's grid; check both projections")
        if lost.all():
            raise InputError(f"no part of the reference under the survey is a plane to within {limit:g}%")
        known, roll = levels[0].grid, fit_roll(survey, difference)

    differences = Differences(survey, difference, criteria.order)
    del difference
    overall, angles, outer = by_angle(survey, differences, criteria.angle_step_deg, limit)
    beams = by_beam(survey, differences, known, gridder, limit)
    if reference is None and _inner_rms(angles, overall, criteria) > limit:
        notes.append(
            f"The inner beams leave their plane by over {limit:g}% RMS: the bottom may not be flat enough."
        )
    if overall["soundings"] < len(survey) / 2:
        notes.append(f"Only {overall['soundings']} of {len(survey)} soundings lie on flat reference ground.")
    for table, test in ((len(nodes["cell_m"]), "node"), (angles, "angle"), (beams, "beam")):
        if not table:
            notes.append(f"The soundings allow no comparison by {test}.")
    return Acceptance(
        criteria=criteria,
        has_reference=reference is not None,
        cell_m=grid.cell_m,
        checks=_verdict.checks(nodes, angles, beams, overall, criteria.order, limit),
        overall=overall,
        outer_bias_percent=outer,
        passing_swath_deg=_verdict.passing_swath(angles),
        roll=roll,
        nodes=nodes,
        patches=patches,
        angles=angles,
        beams=beams,
        skipped=dict(+skipped),
        notes=notes,
    )


def _inner_rms(angles: Table, overall: dict[str, float], criteria: Criteria) -> float:
    if not angles or not (inner := np.abs(angles["angle_deg"]) <= criteria.inner_angle_deg).any():
        return overall["sd_percent"]
    squares = angles["bias_percent"] ** 2 + np.nan_to_num(angles["sd_percent"]) ** 2
    return float(np.sqrt(np.average(squares[inner], weights=angles["soundings"][inner])))


def _no_reference_note(survey: Survey, criteria: Criteria, roll: Roll | None) -> str:
    fitted = (
        "all soundings"
        if survey.angle_deg is None
        else f"the inner beams (within {criteria.inner_angle_deg:g}°)"
    )
    unseen = "a depth offset or a scale error" if roll else "a depth offset, a scale error or a roll bias"
    return (
        f"There is no reference survey: depths are compared with a plane fitted to {fitted}. "
        f"That cannot show {unseen}, and it counts real relief as error."
    )
