"""The differences by angle and by beam."""

import numpy as np

from leadline import InputError
from leadline.hydrography.multibeam import _loops
from leadline.hydrography.multibeam._survey import Survey
from leadline.hydrography.multibeam.acceptance import _verdict
from leadline.hydrography.multibeam.acceptance._differences import Differences, tabulate
from leadline.hydrography.multibeam.acceptance._grid import Cells, Grid, Gridder
from leadline.hydrography.multibeam.acceptance._verdict import Table

_OUTER_BEAMS_DEG = (50.0, 70.0)
_MAX_BEAMS = 16_384


def _pooled(sums: np.ndarray) -> dict[str, float]:
    table = tabulate(sums.sum(axis=0, keepdims=True))
    return {name: values.item() for name, values in table.items() if name not in ("angle_deg", "allowed_m")}


def by_angle(
    survey: Survey, differences: Differences, step_deg: float, limit_percent: float
) -> tuple[dict[str, float], Table, dict[str, float]]:
    """The figures of all soundings, the table of sectors, and each side's outer bias in percent."""
    angle = survey.angle_deg
    if angle is None:
        return _pooled(differences.sums(np.zeros(len(survey), np.int32), 1)), {}, {}
    # One pass serves all three: each sector is summed in two parts, its outer beams and the rest.
    inner, outer = _OUTER_BEAMS_DEG
    half = int(np.ceil(90 / step_deg))
    work = np.abs(angle)
    is_outer = (work >= inner) & (work <= outer)
    group = np.floor(np.divide(angle, step_deg, out=work), out=work).astype(np.int32)
    group += half
    group *= 2
    group += is_outer
    parts = differences.sums(group, 4 * half).reshape(2 * half, 2, -1)
    sums, start = parts.sum(axis=1), np.arange(-half, half) * float(step_deg)
    start, sums = start[sums[:, 0] > 0], sums[sums[:, 0] > 0]
    table = {"from_deg": start, "to_deg": start + step_deg} | tabulate(sums)
    sides = {"port": _pooled(parts[:half, 1]), "starboard": _pooled(parts[half:, 1])}
    biases = {name: side["bias_percent"] for name, side in sides.items() if side["soundings"]}
    return _pooled(sums), _verdict.judge_angles(table, limit_percent), biases


def by_beam(
    survey: Survey, differences: Differences, known: Grid, gridder: Gridder, limit_percent: float
) -> Table:
    """Each beam's differences, and its own grid against the reference's where its soundings make one."""
    if survey.beam is None:
        return {}
    keys = survey.beam if survey.head is None else survey.head * np.int64(_loops.COLUMN) + survey.beam
    group, names = _loops.number(keys, sort=True)
    del keys
    if len(names) > _MAX_BEAMS:
        raise InputError(f"there are {len(names)} different beams; is that column the beam's number?")
    head, beam = np.divmod(names, _loops.COLUMN)
    table = {"head": head, "beam": beam} | tabulate(differences.sums(group, len(names)))

    bounds = np.append(0, np.bincount(group).cumsum())
    points = np.empty((3, len(group)))
    for values, out in zip((survey.east_m, survey.north_m, survey.depth_m), points, strict=True):
        _loops.grouped(group, bounds, values, out)
    nodes, beyond = np.zeros((2, len(names)), int)
    for row, (east, north, depth) in enumerate(np.split(points, bounds[1:-1], axis=1)):
        own = gridder(Cells(east, north, known.cell_m), depth)
        place = known.find(own.keys)
        pairs = known.depth_m[place[place >= 0]], own.depth_m[place >= 0]
        far = _verdict.beyond_limit(*pairs, limit_percent=limit_percent)
        nodes[row], beyond[row] = len(far), far.sum()
    return _verdict.judge_beams(table | {"nodes": nodes, "nodes_beyond_limit": beyond}, limit_percent)
