"""With no reference survey: the faults that relief cannot explain.

A difference from a fitted plane may be the seabed's own. So it counts against the sounder only if passes over
the same ground disagree, if one beam stands apart all along the track, or if the whole swath bends about the
vertical in the way that a wrong sound speed bends it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._survey import Survey, below_transducer, typical
from leadline.hydrography.multibeam.acceptance._differences import FEWEST_FOR_FIT, Roll, robust_fit
from leadline.hydrography.multibeam.acceptance._inner_planes import Planes
from leadline.hydrography.multibeam.acceptance._verdict import Check, Table, biased, judged

_MOST_SOUNDINGS = 300_007  # that passes are compared on
_SAME_GROUND = 0.05  # in depths: the side of a cell within which two soundings see the same ground
_OTHER_VIEW = 5 * _SAME_GROUND  # by how much the tangents of their angles must differ
_LEAST_LEVERAGE = 2 * _SAME_GROUND  # the spread that a term needs to be fitted
_RELIEF_BIAS = 0.25  # of the median scatter
_SURE = 3.0  # standard errors
_MOST_MISFIT = 0.1  # of the curl at the swath's edge: how closely a single line must follow tan²
_MOST_TILT = 0.4  # of the same: a bend on a steeper slope is as likely the flank of a valley
_MOST_EASING = 0.3  # of the same: a valley's sides straighten, and a refracted swath bends ever more
_LARGEST_CURL = 3.0  # percent of tan²: it takes a sound speed that is wrong by about 45 m/s
_FEWEST_SECTORS = 6
_NEIGHBOURS = 4  # beams on each side
_STANDS_APART = 8.0  # times the usual step between those beams
_STEADY = 2.0  # times the scatter that the beam has beyond theirs
_SHORTEST_TRACK = 2.0  # in depths: over less, one beam may see one rock


def _overlaps(survey: Survey, planes: Planes, depth_m: float) -> tuple[np.ndarray, np.ndarray]:
    """Where two runs see one cell: (k, 2) differences in tan and tan² of the angle, and (k,) in depth.

    Each pair of runs has its own mean taken out, so that tide and heave do not matter.
    """
    assert survey.angle_deg is not None
    rows = slice(None, None, len(survey) // _MOST_SOUNDINGS | 1)
    east, north, run = survey.east_m[rows].copy(), survey.north_m[rows].copy(), planes.run[rows]
    cell = _loops.number(_loops.cell_keys(east, north, _SAME_GROUND * depth_m))[0]
    group, keys = _loops.number(cell * np.int64(_loops.COLUMN) + run, sort=True)
    tangent, counts = np.tan(np.radians(survey.angle_deg[rows], dtype=float)), np.bincount(group)
    series = (tangent, tangent**2, survey.depth_m[rows], east, north)
    steps = np.diff([np.bincount(group, values) / counts for values in series])
    cell, run = np.divmod(keys, _loops.COLUMN)
    slope = planes.gradient[run[1:]]
    steps[2] = (steps[2] - slope.real * steps[3] - slope.imag * steps[4]) / depth_m
    paired = (np.diff(cell) == 0) & (np.abs(steps[:2]).max(axis=0) > _OTHER_VIEW) & np.isfinite(steps[2])
    paired &= np.abs(steps[0]) > 2 * _SAME_GROUND
    pair = _loops.number((run[:-1] * _loops.COLUMN + run[1:])[paired], sort=True)[0]
    centred = np.array([v - (np.bincount(pair, v) / np.bincount(pair))[pair] for v in steps[:3, paired]])
    centred = centred[:, pair.argsort(kind="stable")]
    return centred[:2].T, centred[2]


def _leverages(design: np.ndarray) -> np.ndarray:
    """Each term's spread. The weaker one keeps only what the stronger one cannot stand in for.

    Lines that run both ways a little apart show a roll and a curl in almost the same way.
    """
    spread = design.std(axis=0)
    strong = design[:, [spread.argmax()]]
    rest = (design - strong @ np.linalg.lstsq(strong, design)[0]).std(axis=0)
    return np.where(np.arange(len(spread)) == spread.argmax(), spread, rest)


def _between_passes(survey: Survey, planes: Planes, depth_m: float) -> dict[str, tuple[float, float]]:
    """The "roll" and the "curl" that passes show: each one's multiple of tan or tan², and its error."""
    found = {}
    design, observed = _overlaps(survey, planes, depth_m)
    leverage = _leverages(design) if len(observed) >= FEWEST_FOR_FIT else np.zeros(2)
    if (seen := leverage > _LEAST_LEVERAGE).any():
        sizes, sigmas = robust_fit(design[:, seen], observed)
        # Relief within the cells scatters the differences, and regular waves bias them by a part of that.
        scatter = np.median(np.abs(observed - design[:, seen] @ sizes))
        sigmas += _RELIEF_BIAS * scatter / np.minimum(leverage[seen], 1)
        fitted = zip(sizes, sigmas, strict=True)
        found = dict(zip(np.array(["roll", "curl"])[seen].tolist(), fitted, strict=True))
    if planes.roll:
        # Planes give the finer figure, but on curved ground those of lines a little apart differ in slope.
        size, sigma = np.radians(planes.roll)
        on_cells = found.get("roll", (size, np.inf))
        found["roll"] = min(on_cells, (size, np.hypot(sigma, size - on_cells[0])), key=lambda fit: fit[1])
    return found


def _bent_by_sound_speed(sectors: Table, planes: Planes, limit_percent: float) -> bool:
    """Whether both edges bend steadily beyond the limit, as tan² of the angle and about a level nadir.

    A valley could look so only if it were a parabola and the vessel kept to its axis.
    """
    tangent, bias = np.tan(np.radians(sectors["angle_deg"])), sectors["bias_percent"]
    if len(bias) < _FEWEST_SECTORS or not biased(sectors, limit_percent)[[0, -1]].all():
        return False
    fitted = np.polyfit(tangent, bias, 2)
    edge = min(-tangent[0], tangent[-1])
    curl = abs(fitted[0]) * edge**2
    slope = 100 * np.nanmedian(np.abs((planes.gradient * planes.starboard.conj()).real))
    steady = (np.abs(bias) > _SURE * sectors["sd_percent"])[[0, -1]].all()
    follows = np.std(bias - np.polyval(fitted, tangent)) < _MOST_MISFIT * curl
    quartic = np.polyfit(tangent, bias, 4)
    follows &= -np.sign(fitted[0]) * quartic[0] * edge**2 < _MOST_EASING * abs(quartic[2])
    follows &= abs(fitted[0]) < _LARGEST_CURL
    return bool(steady and follows and bias[0] * bias[-1] > 0 and slope * edge < _MOST_TILT * curl)


def angle_check(
    survey: Survey, planes: Planes, angles: Table, limit_percent: float, *, located: bool
) -> tuple[list[Check], Roll | None]:
    """The check of roll and curl, if the data allow one; and the roll."""
    if not angles or survey.ping is None or not judged(angles).any():
        return [], None
    sectors = {name: values[judged(angles)] for name, values in angles.items()}
    found = _between_passes(survey, planes, typical(below_transducer(survey))) if located else {}
    edge_deg = np.abs(sectors["angle_deg"]).max()
    faults, passed = [], True
    for name, (size, sigma) in found.items():
        percent = 100 * np.tan(np.radians(edge_deg)) ** (1 if name == "roll" else 2)
        passed &= bool((abs(size) - _SURE * sigma) * percent <= limit_percent)
        faults.append(f"a {name} of {size * percent:+.2f}%")
    findings = [f"passes over the same ground show {' and '.join(faults)} at {edge_deg:.0f}°"] * bool(faults)
    if "curl" not in found and _bent_by_sound_speed(sectors, planes, limit_percent):
        passed, edges = False, sectors["bias_percent"][[0, -1]]
        findings.append(
            "the swath's edges curl by {:+.2f}% and {:+.2f}%, as with a wrong sound speed; "
            "a valley or ridge along the track would do the same, so run a crossing line".format(*edges)
        )
    roll = Roll(*np.degrees(found["roll"]).tolist()) if "roll" in found else None
    return [Check("bias by angle", passed, "; ".join(findings))] * bool(findings), roll


def lone_beams(survey: Survey, planes: Planes, beams: Table, limit_percent: float) -> np.ndarray | None:
    """Which beams stand apart from those beside them; None if the track is too short to say."""
    track = np.nansum(np.abs(np.diff(planes.centre)))
    if not beams or track < _SHORTEST_TRACK * typical(below_transducer(survey)):
        return None
    lone, sound = np.zeros(len(beams["beam"]), bool), judged(beams)
    for head in np.unique(beams["head"]):
        rows = np.flatnonzero(sound & (beams["head"] == head))
        if len(rows) > 2 * _NEIGHBOURS:
            bias = beams["bias_percent"][rows]
            first = np.clip(np.arange(len(rows)) - _NEIGHBOURS, 0, len(rows) - 2 * _NEIGHBOURS - 1)
            around = sliding_window_view(bias, 2 * _NEIGHBOURS + 1)[first]
            # It must lie beyond both its neighbours, so a beam at the swath's edge cannot be judged.
            left, right = np.diff(bias, prepend=bias[0]), -np.diff(bias, append=bias[-1])
            apart = np.where(left * right > 0, np.minimum(np.abs(left), np.abs(right)), 0)
            error = beams["sd_percent"][rows] / np.sqrt(beams["soundings"][rows])
            usual = np.median(np.abs(np.diff(around)), axis=1)
            # A furrow or a pipe passes from beam to beam, and so adds to the scatter of each.
            variance = beams["sd_percent"][rows] ** 2
            added = variance - np.median(sliding_window_view(variance, 2 * _NEIGHBOURS + 1)[first], axis=1)
            steady = apart**2 > _STEADY**2 * added
            lone[rows] = (apart - _SURE * error > limit_percent) & (apart > _STANDS_APART * usual) & steady
    return lone


def beam_check(lone: np.ndarray, limit_percent: float) -> Check:
    finding = (
        f"{lone.sum()} of {len(lone)} beams stand apart from their neighbours by over {limit_percent:g}%"
    )
    return Check("bias by beam", not lone.any(), finding)
