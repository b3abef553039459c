"""From lines to a model: choosing the step and what stands for the terrain, then fitting and learning."""

from collections.abc import Callable, Sequence

import numpy as np

from leadline.gravity._line import Line
from leadline.gravity._model import Model, Relief, stationary_model
from leadline.gravity._spectra import Spectra
from leadline.gravity._survey import Survey, prepare
from leadline.gravity._track import FASTEST_SHIP_MPS, step_for
from leadline.gravity.estimation._passes import Settings, fit_drape, fit_stationary, learn_survey
from leadline.gravity.identification import FEWEST_VALUES, Learned

REFINED = ("adaptive", "stationary")  # the methods that take out couplings and the terrain
_FEWEST_STEPS_A_PERIOD, _MOST_STEPS_A_PERIOD = 4.5, 14.0
_FEWEST_STEPS_A_LINE = 25
_SHIP_SPEED_MPS = 5.0
_SHIP_STEEPNESS = 30.0  # position noise over the rest, at the nodes' Nyquist frequency


def _looks_like_a_ship(survey: Survey, spectra: Spectra) -> bool:
    """Waves make the noise rise far more steeply with frequency than GNSS does."""
    nyquist = np.pi / survey.nodes.step_s
    steep = spectra.position * nyquist**4 > _SHIP_STEEPNESS * (spectra.force + spectra.velocity * nyquist**2)
    longest = max(float(np.ptp(piece.line.time_s)) for piece in survey.pieces)
    return bool(steep) and longest > 12 * step_for(_SHIP_SPEED_MPS)


def _step_for_states(survey: Survey, spectra: Spectra, step_s: float) -> float:
    """A longer step where noise hides the anomaly over all the few steps that the mixture looks back.

    Not with order 2 or with noise in height, whose steep spectra a longer step fits worse.
    """
    half_period_s = spectra.half_period_s()
    if spectra.rate_time_s == np.inf or spectra.position or half_period_s < _MOST_STEPS_A_PERIOD * step_s:
        return step_s
    lengths = [float(np.ptp(piece.line.time_s)) for piece in survey.pieces]
    room = min(min(lengths) / _FEWEST_STEPS_A_LINE, sum(lengths) / (2 * FEWEST_VALUES))
    return max(step_s, min(half_period_s / 8, room))


def learn_lines(
    lines: Sequence[Line],
    method: str,
    settings: Settings,
    speed_mps: float | None,
    step_s: float | None,
    progress: Callable[[str], object],
) -> tuple[Survey, Model, Learned | None]:
    """The survey as nodes, its model, and the record of EM if there was any."""
    relief, motion = None, method in REFINED
    if motion:
        terrain = any(line.terrain_mgal is not None for line in lines)
        relief = Relief("terrain_mgal", 1.0) if terrain else Relief("height_m", 0.0)
    settings = settings._replace(ship=speed_mps is not None and speed_mps < FASTEST_SHIP_MPS)
    step = step_s or step_for(speed_mps)
    progress("regularising")
    survey = prepare(lines, step, relief=relief, motion=motion)
    progress("fitting the spectra")
    spectra, corrected = fit_stationary(survey, settings)

    first = step, relief
    if relief and relief.source == "height_m":
        relief = Relief("height_m", fit_drape(survey, spectra, corrected))
    if step_s is None and speed_mps is None and _looks_like_a_ship(survey, spectra):
        step, settings = step_for(_SHIP_SPEED_MPS), settings._replace(ship=True)
    elif step_s is None and not settings.ship and spectra.half_period_s() < _FEWEST_STEPS_A_PERIOD * step:
        # So little noise that the nodes would set the resolution.
        step = max(spectra.half_period_s() / 7, step / 2.5)
    elif step_s is None and method in ("adaptive", "paper") and not (relief and relief.factor):
        # Not with terrain, whose restored waves are counted in steps and would be lost.
        step = _step_for_states(survey, spectra, step)
    if (step, relief) != first:
        survey = prepare(lines, step, relief=relief, motion=motion)
        spectra, corrected = fit_stationary(survey, settings)

    relief = relief if relief and relief.factor else None
    if method in ("stationary", "fir"):
        return survey, stationary_model(spectra, survey.nodes.step_s, relief), None
    progress("learning the states")
    return survey, *learn_survey(survey, settings, spectra, corrected, relief)
