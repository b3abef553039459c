"""From reduced lines to anomaly profiles."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from leadline import InputError
from leadline.gravity._line import Line, Profile
from leadline.gravity._model import MOST_STATES, Model, mean_spectra, stationary_model
from leadline.gravity._series import filtered, low_pass
from leadline.gravity._survey import Piece, part_of, prepare
from leadline.gravity._track import LEAST_SPEED_MPS, points_at, survey_speed
from leadline.gravity.estimation._doubts import MOST_MISFIT, doubts
from leadline.gravity.estimation._fir import fir_profile
from leadline.gravity.estimation._learning import REFINED, learn_lines
from leadline.gravity.estimation._passes import Settings, Solved, solve

METHODS = ("adaptive", "paper", "stationary", "fir")
_FIR_STEPS = 10
_TERRAIN_STEPS = 8  # about the shortest period that a meter resolves


@dataclass(frozen=True)
class Estimate:
    """A survey's profiles, and how they were found.

    Attributes
    ----------
    profiles
        The anomaly along each line.
    model, method
        The model that was learned or given, and the name of the method.
    interval_s, speed_mps
        The usual time between samples, and the usual speed if it is known.
    half_period_s
        The period whose amplitude the smoother halves, on average.
    log_likelihoods, converged
        The log-likelihood before each step of learning, and whether it settled. The list is empty if no
        states were learned.
    faults
        The number of jolts and height steps that were given no weight.
    skipped
        What was left out, by cause.
    warnings
        What is doubtful, each in a sentence.
    """

    profiles: list[Profile]
    model: Model
    method: str
    interval_s: float
    speed_mps: float | None
    half_period_s: float
    log_likelihoods: list[float]
    converged: bool
    faults: int
    skipped: Counter[str]
    warnings: list[str]


def _check(lines: Sequence[Line], method: str, settings: Settings, positive: dict[str, float | None]) -> None:
    if not lines:
        raise InputError("there are no lines")
    if len({line.name for line in lines}) < len(lines):
        raise InputError("two lines have the same name")
    if method not in METHODS:
        raise InputError(f"no method {method!r}; choose from {', '.join(METHODS)}")
    if settings.order not in (None, 1, 2):
        raise InputError(f"the order must be 1 or 2, not {settings.order}")
    counts = [1 if count is None else count for count in (settings.q_levels, settings.r_levels)]
    if min(counts) < 1 or counts[0] * counts[1] > MOST_STATES:
        raise InputError(f"Q and R need at least one level each, and at most {MOST_STATES} pairs of them")
    for name, value in positive.items():
        if value is not None and not 0 < value <= 1e6:
            raise InputError(f"{name} must be above 0 and at most 1,000,000, not {value}")


def _profile(piece: Piece, at: np.ndarray, solved: Solved, span: slice, terrain_period_s: float) -> Profile:
    """The nodes' results at the samples, with the terrain put back as far as the meter resolves it."""
    grid, line = piece.grid, piece.line
    index = np.arange(len(grid.time_s))
    anomaly = CubicSpline(at, solved.anomaly[span] + piece.mean)(index)
    variance = np.interp(index, at, solved.variance[span])
    detail = np.zeros(len(index))
    if piece.terrain.any():
        period = min(terrain_period_s / grid.interval_s, len(index))
        taps = low_pass(min(1 / period, 0.5), 2 * round(3 * period) + 1)
        restored = filtered(piece.terrain, taps, "odd")
        anomaly, detail = anomaly + restored, piece.terrain - restored
        window = np.hanning(2 * round(period) + 3)
        variance += np.maximum(filtered(detail**2, window / window.sum()), 0)
    nearest = np.rint(np.interp(grid.slot, at, np.arange(len(at)))).astype(int)
    chances = solved.chances[span][nearest]
    rough, loud = chances.sum(axis=2).argmax(axis=1), chances.sum(axis=1).argmax(axis=1)
    blank = np.zeros(len(line.time_s))
    anomaly, sigma, detail = (grid.gather(values) for values in (anomaly, np.sqrt(variance), detail))
    return Profile(
        line, anomaly, sigma, rough * chances.shape[2] + loud + 1, rough + 1, blank, detail, blank, {}
    )


def _with_gradient(profile: Profile, step_s: float, speed_mps: float | None) -> Profile:
    """The smoother is linear, so the slope of its estimate is the Wiener estimate of the slope."""
    line = profile.line
    at = np.linspace(line.time_s[0], line.time_s[-1], int(np.ptp(line.time_s) / step_s) + 2)
    speed = np.linalg.norm(
        np.gradient(points_at(line.time_s, line.lat_deg, line.lon_deg, at), at, axis=0), axis=1
    )
    speed = np.interp(line.time_s, at, np.where(np.isnan(speed), speed_mps or np.nan, speed))
    rate = np.gradient(profile.anomaly_mgal, line.time_s)
    return replace(
        profile, gradient_mgal_per_km=1e3 * rate / np.where(speed > LEAST_SPEED_MPS, speed, np.nan)
    )


def _joined(whole: Line, parts: list[Profile]) -> Profile:
    """One profile from those of a line's pieces."""
    if len(parts) == 1:
        return parts[0]
    rows = np.searchsorted(whole.time_s, np.concatenate([part.line.time_s for part in parts]))
    names = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
    arrays: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(max(parts, key=lambda part: len(part.state)), line=part_of(whole, rows), **arrays)


def estimate(
    lines: Sequence[Line],
    *,
    method: str = "adaptive",
    model: Model | None = None,
    order: int | None = None,
    q_levels: int | None = None,
    r_levels: int | None = None,
    speed_mps: float | None = None,
    step_s: float | None = None,
    terrain_period_s: float | None = None,
    fir_period_s: float | None = None,
    fir_taps: int | None = None,
    progress: Callable[[str], object] = lambda stage: None,
) -> Estimate:
    """Estimate the anomaly along every line, each from its own samples. Nothing is levelled.

    Parameters
    ----------
    lines
        Reduced gravity along each line, unfiltered.
    method
        ``adaptive``; ``paper``, with the published method's own choices; ``stationary``, the best smoother
        with constant variances; or ``fir``, a Blackman low-pass run forward and back.
    model
        An earlier estimate's model, to use instead of learning one.
    order, q_levels, r_levels
        The order of the anomaly's model, and the numbers of levels. Left to the data by default;
        ``paper`` takes 1, 2 and 1.
    speed_mps
        The speed over the ground, for lines with no positions.
    step_s
        The time between nodes. By default it follows from the speed.
    terrain_period_s
        The terrain's attraction is restored down to this period: by default eight steps.
    fir_period_s, fir_taps
        The low-pass's cut-off and length: by default ten steps, and twice the period.
    progress
        Called with the name of each stage as it starts.
    """
    paper = method == "paper"
    settings = Settings(paper, order, q_levels, r_levels)
    positive = {
        "the speed": speed_mps,
        "the step": step_s,
        "the FIR period": fir_period_s,
        "the FIR taps": fir_taps,
    }
    _check(lines, method, settings, positive | {"the terrain period": terrain_period_s})
    if paper:
        settings = Settings(paper, order or 1, q_levels or 2, r_levels or 1)
    speed = speed_mps or survey_speed(lines)
    learned, warnings = None, []
    if model is not None and (order or q_levels or r_levels or step_s):
        warnings.append("a saved model has its own order, levels and step, so those given are not used")
    if method != "fir" and (fir_period_s or fir_taps):
        warnings.append("the FIR period and taps are used only by the fir method")
    if model is None:
        survey, model, learned = learn_lines(lines, method, settings, speed, step_s, progress)
        if learned is None and method in ("adaptive", "paper"):
            warnings.append(
                "too little unbroken data for states: the smoother is stationary, and sigma rough"
            )
        elif learned and not learned.converged:
            warnings.append(f"learning had not converged after {len(learned.log_likelihoods)} steps")
    else:
        if model.relief and all(getattr(line, model.relief.source) is None for line in lines):
            raise InputError(
                f"the model was learned with {model.relief.source} taken out, which these lines lack"
            )
        if method in ("stationary", "fir"):
            model = stationary_model(mean_spectra(model), model.step_s, model.relief)
        progress("regularising")
        survey = prepare(lines, model.step_s, relief=model.relief, motion=method in REFINED)

    progress("smoothing")
    solved, step = solve(survey, model, paper), survey.nodes.step_s
    resolved = mean_spectra(model).half_period_s()
    period = (fir_period_s or _FIR_STEPS * step) if method == "fir" else resolved
    parts = []
    for piece, span, factors, misfit in zip(
        survey.pieces, survey.nodes.spans(), solved.corrected.couplings.factors, solved.misfit, strict=True
    ):
        part = _profile(
            piece, survey.nodes.sample[span], solved, span, terrain_period_s or _TERRAIN_STEPS * step
        )
        if method == "fir":
            anomaly, sigma = fir_profile(piece, mean_spectra(model), period, fir_taps)
            part = replace(part, anomaly_mgal=anomaly, sigma_mgal=sigma, terrain_detail_mgal=part.level_mgal)
        if misfit > MOST_MISFIT:
            part = replace(part, sigma_mgal=misfit * part.sigma_mgal)
        couplings = {
            name: float(factor) for name, factor in zip(survey.terms, factors, strict=True) if factor
        }
        parts.append(_with_gradient(replace(part, couplings=couplings), step, speed))
    named = {line.name: line for line in lines}
    return Estimate(
        [_joined(named[name], list(own)) for name, own in groupby(parts, lambda part: part.line.name)],
        model,
        method,
        float(np.median([piece.grid.interval_s for piece in survey.pieces])),
        speed,
        period,
        learned.log_likelihoods if learned else [],
        learned.converged if learned else True,
        solved.corrected.faults,
        survey.skipped,
        warnings + doubts(survey, solved, parts, resolved),
    )
