"""A survey's lines on even grids and as nodes, with the terrain taken out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from leadline import InputError
from leadline.gravity._line import ZERO_AT_REST, Line
from leadline.gravity._model import Relief
from leadline.gravity._nodes import Nodes, join, to_nodes, with_height_steps
from leadline.gravity._series import EvenGrid, filled, tapered_mean, typical_interval

TOO_SHORT = "samples on stretches with too little data"
_FEWEST_NODES = 8
_LONGEST_GAP = 60  # steps, after which the rest of a line is smoothed on its own


class Piece(NamedTuple):
    """A stretch of a line with no long gap."""

    line: Line
    grid: EvenGrid
    stride: int
    samples: np.ndarray  # (m,) on the grid, less `mean` and `terrain`
    mean: float
    terrain: np.ndarray  # (m,) less its own mean, which stays in the anomaly


class Survey(NamedTuple):
    pieces: list[Piece]
    nodes: Nodes  # their `line` counts pieces; columns are gravity and the motion terms
    relief: np.ndarray  # (n,) the nodes of the series that stands for the terrain
    terms: list[str]
    skipped: Counter[str]

    def node_times(self) -> list[np.ndarray]:
        pairs = zip(self.pieces, self.nodes.spans(), strict=True)
        return [
            piece.grid.time_s[0] + self.nodes.sample[span] * piece.grid.interval_s for piece, span in pairs
        ]


def part_of(line: Line, rows: slice | np.ndarray) -> Line:
    cut: dict[str, Any] = {
        name: value[rows] for name, value in vars(line).items() if isinstance(value, np.ndarray)
    }
    return replace(line, **cut, motion={name: value[rows] for name, value in line.motion.items()})


def _levelled(values: np.ndarray, name: str) -> np.ndarray:
    """Less its level, unless it has a true zero: taking a jerk's mean out would shift the whole line."""
    values = filled(values)
    return values if name in ZERO_AT_REST else values - values.mean()


def _stretches(line: Line, step_s: float) -> list[Line]:
    breaks = np.flatnonzero(np.diff(line.time_s) > _LONGEST_GAP * step_s) + 1
    return [part_of(line, slice(*rows)) for rows in pairwise([0, *breaks, len(line.time_s)])]


def _with_bridges(line: Line, grid: EvenGrid, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples with reduction's guesses put in, and the variances of those."""
    straight, samples, variance = filled(samples), samples.copy(), np.zeros(len(samples))
    for bridges in line._bridges:
        slots = np.rint((bridges.time_s - grid.time_s[0]) / grid.interval_s).astype(int)
        own = (slots > 0) & (slots < len(samples) - 1)
        own[own] = np.isnan(samples[slots[own]])
        samples[slots[own]] = straight[slots[own]] + bridges.excess_mgal[own]
        variance[slots[own]] = bridges.variance[own]
    return samples, variance


def _piece(line: Line, step_s: float, relief: Relief | None, terms: list[str]) -> tuple[Piece, Nodes] | None:
    """A stretch and its nodes (of gravity, the relief and the terms), unless it is too short."""
    if np.isfinite(line.reduced_mgal).sum() < _FEWEST_NODES:
        return None
    grid = EvenGrid.of(line.time_s)
    stride = max(round(step_s / grid.interval_s), 1)
    samples = grid.spread(line.reduced_mgal)
    if not np.isfinite(samples).any():
        return None
    samples, guessed = _with_bridges(line, grid, samples)
    series = [getattr(line, relief.source) if relief else None, *map(line.motion.get, terms)]
    columns = [
        np.zeros(len(samples)) if values is None else _levelled(grid.spread(values), name)
        for name, values in zip(["", *terms], series, strict=True)
    ]
    terrain = columns[0] * (relief.factor if relief else 0.0)
    mean = tapered_mean(samples - terrain)
    samples = samples - terrain - mean
    nodes = to_nodes(np.column_stack([samples, *columns]), grid.interval_s, stride, guessed)
    if line.height_step_m is not None:
        nodes = with_height_steps(nodes, grid.slot, np.nan_to_num(line.height_step_m), stride)
    if np.isfinite(nodes.values[:, 0]).sum() - nodes.restart.sum() < _FEWEST_NODES:
        return None
    return Piece(line, grid, stride, samples, mean, terrain), nodes


def prepare(lines: Sequence[Line], step_s: float, *, relief: Relief | None, motion: bool) -> Survey:
    """Nodes about `step_s` apart. Stretches too short to smooth are counted and left out."""
    terms = sorted({name for line in lines for name in line.motion}) if motion else []
    intervals = [typical_interval(line.time_s) for line in lines if len(line.time_s) > 1]
    step_s = max(step_s, float(np.median(intervals or [0])))
    stretches = [stretch for line in lines for stretch in _stretches(line, step_s)]
    kept = [found for stretch in stretches if (found := _piece(stretch, step_s, relief, terms))]
    if not kept:
        needed = (_FEWEST_NODES + 2) * step_s
        raise InputError(f"no line is long enough: smoothing needs about {needed:.0f} s of unbroken data")
    pieces, parts = [piece for piece, _ in kept], [nodes for _, nodes in kept]
    lost = sum(len(line.time_s) for line in lines) - sum(len(piece.line.time_s) for piece in pieces)
    nodes = join(parts, float(np.median([part.step_s for part in parts])))
    skipped = +Counter({TOO_SHORT: lost})
    return Survey(
        pieces, replace(nodes, values=np.delete(nodes.values, 1, axis=1)), nodes.values[:, 1], terms, skipped
    )
