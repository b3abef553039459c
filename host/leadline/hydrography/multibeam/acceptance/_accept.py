"""The acceptance test of a multibeam sounder, from soundings to verdict."""

from collections import Counter
from dataclasses import replace

import numpy as np

from leadline import InputError
from leadline._findings import assume, warn
from leadline.hydrography.multibeam._survey import Survey, across_track, require_spread, typical, usable
from leadline.hydrography.multibeam.acceptance import _alone, _verdict
from leadline.hydrography.multibeam.acceptance._breakdown import by_angle, by_beam
from leadline.hydrography.multibeam.acceptance._differences import Differences, Roll, fit_roll
from leadline.hydrography.multibeam.acceptance._grid import (
    Cells,
    Grid,
    Gridder,
    first_cell,
    fit_cell,
    from_keys,
)
from leadline.hydrography.multibeam.acceptance._inner_planes import inner_planes
from leadline.hydrography.multibeam.acceptance._patches import Level, flat_levels
from leadline.hydrography.multibeam.acceptance._terms import WIDEST_DEG, Acceptance, Criteria, without_claims
from leadline.hydrography.multibeam.acceptance._verdict import Table, marked

_USUAL_SIGMA = 0.005  # of the depth: a sounding's error, where none is given
_FEWEST_FOR_PASS = 100  # soundings; a share of 95% means little in fewer
_NO_SOUNDER_ERRS_PERCENT = 5.0  # the sound speed of all seas lies within this of 1,500 m/s


class UnusableReference(InputError):
    """The fault is in the reference survey, not in the soundings under test."""


def _in_water(survey: Survey, tide_m: float) -> Survey:
    """With depths counted from the water's surface, so that a percentage does not depend on the datum."""
    if not tide_m:
        return survey
    transducer = None if survey.transducer_depth_m is None else survey.transducer_depth_m + tide_m
    return replace(survey, depth_m=survey.depth_m + tide_m, transducer_depth_m=transducer, tide_m=None)


def _usable(survey: Survey, max_angle_deg: float, what: str, skipped: Counter[str]) -> Survey:
    tests = {"not under water": survey.depth_m > 0}
    if survey.angle_deg is not None:
        tests[f"beyond {max_angle_deg:g}°"] = np.abs(survey.angle_deg) <= max_angle_deg
    return usable(replace(survey, backscatter_db=None), what, skipped, tests)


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


def _tabulated(
    survey: Survey,
    difference: np.ndarray,
    known: Grid,
    gridder: Gridder,
    criteria: Criteria,
    nodes: Table,
    patches: Table,
) -> Acceptance:
    """The differences by angle and by beam, judged as if against a reference."""
    limit, differences = criteria.limit_percent, Differences(survey, difference, criteria.order)
    overall, angles, outer = by_angle(survey, differences, criteria.angle_step_deg, limit)
    beams = by_beam(survey, differences, known, gridder, limit)
    tables = {"node": len(nodes["cell_m"]), "angle": angles, "beam": beams}
    return Acceptance(
        criteria=criteria,
        has_reference=True,
        cell_m=known.cell_m,
        checks=_verdict.checks(nodes, angles, beams, overall, criteria.order, limit),
        overall=overall,
        outer_bias_percent=outer,
        passing_swath_deg=_verdict.passing_swath(angles),
        roll=None,
        nodes=nodes,
        patches=patches,
        angles=angles,
        beams=beams,
        skipped={},
        notes=[
            f"The soundings allow no comparison by {test}." for test, table in tables.items() if not table
        ],
    )


def _with_reference(
    survey: Survey, reference: Survey, gridder: Gridder, criteria: Criteria, skipped: Counter[str]
) -> Acceptance:
    limit = criteria.limit_percent
    cells, grid, surface = _grids(survey, reference, gridder, criteria.cell_m, typical(survey.depth_m))
    assert surface is not None
    if not len(surface.keys):
        raise UnusableReference(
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
    result = _tabulated(survey, difference, levels[0].grid, gridder, criteria, nodes, patches)
    compared, notes = result.overall["soundings"], result.notes
    if compared < len(survey) / 2:
        notes.insert(0, f"Only {compared} of {len(survey)} soundings lie on flat reference ground.")
    if compared < _FEWEST_FOR_PASS:
        notes.insert(0, f"A pass needs at least {_FEWEST_FOR_PASS} soundings on the reference.")
    if abs(result.overall["bias_percent"]) > _NO_SOUNDER_ERRS_PERCENT:
        warn(
            f"the depths differ from the reference by {result.overall['bias_m']:+.3g} m, which is more than "
            "a sounder errs; check that both have the same unit, datum, tide and draught"
        )
    return replace(
        result if compared >= _FEWEST_FOR_PASS else without_claims(result), roll=fit_roll(survey, difference)
    )


def _without_reference(
    survey: Survey, gridder: Gridder, criteria: Criteria, skipped: Counter[str], *, located: bool
) -> Acceptance:
    limit = criteria.limit_percent
    planes = inner_planes(survey, criteria.inner_angle_deg, by_swath=not located)
    fitted = np.isfinite(planes.difference_m)
    if unfitted := len(survey) - int(np.count_nonzero(fitted)):
        skipped["soundings in runs with too few inner beams"] = unfitted
        survey = survey.select(fitted)
        planes = planes._replace(difference_m=planes.difference_m[fitted], run=planes.run[fitted])
    cells, grid, _ = _grids(survey, None, gridder, criteria.cell_m, typical(survey.depth_m))
    grid = grid.select(np.full(len(grid.keys), located))
    known = gridder(cells, survey.depth_m - planes.difference_m)
    known = known.select(grid.find(known.keys) >= 0)
    del cells
    nodes = _node_pairs(Level(known, known.depth_m > 0), grid, limit)
    nodes["reference_sigma_m"] *= np.nan  # the planes are not an independent measurement
    patches = flat_levels(survey, grid, gridder, limit)[1]
    result = _tabulated(survey, planes.difference_m, known, gridder, criteria, nodes, patches)

    checks, roll = _alone.angle_check(survey, planes, result.angles, limit, located=located)
    bent = not all(check.passed for check in checks) and _verdict.biased(result.angles, limit)
    lone = _alone.lone_beams(survey, planes, result.beams, limit)
    apart = lone is not None and lone
    notes = [_no_reference_note(survey, criteria, roll)]
    if not located:
        notes.append("The soundings have no positions, so each swath is judged by itself.")
    if _inner_rms(result.angles, result.overall, criteria) > limit:
        notes.append(f"The inner beams leave their plane by over {limit:g}% RMS, through relief or noise.")
    return replace(
        without_claims(
            replace(result, angles=marked(result.angles, bent), beams=marked(result.beams, apart))
        ),
        has_reference=False,
        checks=checks + ([] if lone is None else [_alone.beam_check(lone, limit)]),
        roll=roll,
        notes=notes + result.notes,
    )


def accept(
    survey: Survey, *, reference: Survey | None = None, criteria: Criteria | None = None
) -> Acceptance:
    """Compare the sounder under test with a reference survey or, lacking one, with itself.

    Parameters
    ----------
    survey
        The soundings under test.
    reference
        An independent survey of the range, in the same projection and on the same datum. Without one the
        sounder cannot pass, and it fails only for a fault that relief cannot explain.
    criteria
        The limits and the gridding. The default is order 1a and 1% of the depth.
    """
    criteria = criteria or Criteria()
    skipped: Counter[str] = Counter()
    tide_m = 0.0 if survey.tide_m is None or not len(survey) else typical(survey.tide_m)
    located = reference is not None or not _unlocated(survey)
    if not located:
        survey = replace(survey, east_m=across_track(survey), north_m=np.zeros(len(survey)))
    survey = _usable(_in_water(survey, tide_m), criteria.max_angle_deg, "soundings", skipped)
    require_spread(survey)
    sigma_depth_m = criteria.sigma_depth_m or _USUAL_SIGMA * typical(survey.depth_m)
    gridder = Gridder(criteria.method, sigma_depth_m, criteria.sigma_position_m)
    if reference is None:
        result = _without_reference(survey, gridder, criteria, skipped, located=located)
    else:
        try:
            reference = _usable(_in_water(reference, tide_m), WIDEST_DEG, "reference soundings", skipped)
        except InputError as error:
            raise UnusableReference(error.cause) from None
        result = _with_reference(survey, reference, gridder, criteria, skipped)
    if criteria.cell_m is None:
        because = "it is the smallest round cell, from a tenth of the depth, that the soundings fill"
        assume("cell", f"{result.cell_m:g} m", because=because, option="--cell")
    for depths in (result.nodes["reference_m"], result.nodes["tested_m"], result.patches["depth_m"]):
        depths -= tide_m
    return replace(result, skipped=dict(+skipped))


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
        f"That cannot show {unseen}, and real relief is part of the differences. "
        "So the sounder cannot pass, and nothing is claimed about IHO S-44."
    )
