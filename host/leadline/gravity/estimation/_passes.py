"""The two passes over a survey's nodes: learning a model, and smoothing with one."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from leadline.gravity._model import Model, Relief, mean_spectra, stationary_model, unit_spectra
from leadline.gravity._nodes import Nodes, anti_alias, bridge
from leadline.gravity._spectra import Spectra
from leadline.gravity._survey import Survey
from leadline.gravity._track import stations
from leadline.gravity.estimation._couplings import Couplings, fit_couplings
from leadline.gravity.estimation._fit import best_scales, deviance, distrust_faults, fit_spectra
from leadline.gravity.estimation._smoother import smooth, whiten
from leadline.gravity.identification import (
    FEWEST_VALUES,
    Learned,
    Regularised,
    kaiser,
    kaiser_integral,
    learn_model,
    non_local_means,
    recognise,
    regularise,
)

_FAULT_ROUNDS = 4
_RESCALING_WORTH = _RELIEF_WORTH = 10.0  # log-likelihood
_RAISING_WORTH = 4.0
_STEADYING_NODES = 5  # of a perfect fit, so that a short line is not blamed for chance
_MOST_DRAPE = 0.06  # mGal/m: half the attraction of a slab of rock


class Settings(NamedTuple):
    paper: bool  # white velocity noise, the Kaiser filter and Viterbi's hard decisions
    order: int | None
    q_levels: int | None
    r_levels: int | None
    ship: bool = False


class Corrected(NamedTuple):
    nodes: Nodes  # columns: gravity, then the motion terms
    couplings: Couplings
    faults: int

    def gravity(self) -> Nodes:
        """One column, with the couplings taken out."""
        values = (self.nodes.values * self.couplings.weights(self.nodes)).sum(axis=1, keepdims=True)
        return replace(self.nodes, values=values)


class Solved(NamedTuple):
    anomaly: np.ndarray  # (n,) at the nodes
    variance: np.ndarray
    chances: np.ndarray  # (n, Q levels, R levels)
    corrected: Corrected
    misfit: np.ndarray  # (pieces,) how many times larger the innovations are than the model says


def _correct(survey: Survey, spectra: Spectra) -> Corrected:
    """Faults first: a jolt is in the meter's own series too, and would pass for a coupling."""
    nodes, faults = survey.nodes, 0
    for _ in range(_FAULT_ROUNDS):
        nodes, found = distrust_faults(nodes, spectra)
        faults += found
        if not found:
            break
    return Corrected(nodes, fit_couplings(nodes, spectra, survey.terms), faults)


def _regularised(survey: Survey, nodes: Nodes, spectra: Spectra, paper: bool) -> Regularised:
    stride = int(np.median([piece.stride for piece in survey.pieces]))
    if not paper:
        return regularise(nodes, nodes.values[:, 0], spectra, anti_alias(stride), stride)
    integrals = []
    for piece, span in zip(survey.pieces, nodes.spans(), strict=True):
        samples = bridge(piece.samples[:, None], piece.stride)[0][:, 0]
        at = np.floor(nodes.sample[span]).astype(int)
        integrals.append(kaiser_integral(samples, nodes.step_s / piece.stride, at, piece.stride))
    return regularise(nodes, np.concatenate(integrals), spectra, kaiser(stride), stride)


def _scales(model: Model, chances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The anomaly density and noise factor at every node.

    Densities are averaged by their roots: in a plain mean a slight doubt would open the filter wide.
    """
    return (chances.sum(axis=2) @ np.sqrt(model.anomaly_densities)) ** 2, chances.sum(
        axis=1
    ) @ model.noise_factors


def fit_stationary(survey: Survey, settings: Settings) -> tuple[Spectra, Corrected]:
    """One pair of spectra for the survey, refitted as faults and couplings are taken out."""
    nodes = survey.nodes
    gravity, faults = replace(nodes, values=nodes.values[:, :1]), 0
    for round_ in range(_FAULT_ROUNDS):
        spectra = fit_spectra(gravity, settings.order, not settings.paper, settings.ship)
        corrected = _correct(survey, spectra)
        if corrected.faults <= faults and (round_ or not corrected.couplings.factors.any()):
            break
        gravity, faults = corrected.gravity(), corrected.faults
    return spectra, corrected


def fit_drape(survey: Survey, spectra: Spectra, corrected: Corrected) -> float:
    """How much of the anomaly follows the height, in mGal/m: nothing, unless the data clearly say so.

    A draped flight's height is a blurred copy of the terrain. The fit rests on the long waves, where the copy
    is good, and it is the short ones that get restored, so only half of the fitted factor is used.
    """
    gravity = corrected.gravity()
    data, shape = whiten(
        replace(gravity, values=np.column_stack([gravity.values, survey.relief])), spectra
    ).values.T
    if (data @ shape) ** 2 <= 2 * _RELIEF_WORTH * (shape @ shape):
        return 0.0
    return float(np.clip(data @ shape / (shape @ shape) / 2, 0, _MOST_DRAPE))


def _with_quiet_raised(model: Model, nodes: Nodes, chances: np.ndarray) -> Model:
    """EM lets a level that noise hides from it sink towards zero, and sigma with it. Long waves show it."""
    quiet, *others = model.anomaly_densities
    if not others:
        return model
    likeliest = np.eye(chances.shape[1])[chances.sum(axis=2).argmax(axis=1)]
    sure = likeliest[:, :, None] * chances.sum(axis=1)[:, None]
    raised = [q for q in (quiet * 2**power for power in range(1, 11)) if q < others[0] / 4]
    tried = [replace(model, anomaly_densities=(q, *others)) for q in (quiet, *raised)]
    costs = np.array([deviance(nodes, unit_spectra(each).scaled(*_scales(each, sure))) / 2 for each in tried])
    # Rough ground that was missed asks for more too, so take the least that the likelihood allows.
    return tried[np.argmax(costs <= costs.min() + _RAISING_WORTH)]


def learn_survey(
    survey: Survey, settings: Settings, spectra: Spectra, corrected: Corrected, relief: Relief | None
) -> tuple[Model, Learned | None]:
    """The switching model and its record of EM; with too little data, just the stationary fit."""
    model = stationary_model(spectra, survey.nodes.step_s, relief)
    gravity = corrected.gravity()
    data = _regularised(survey, gravity, spectra, settings.paper)
    if sum(len(series.values) for series in data.series) < FEWEST_VALUES:
        return model, None
    model, learned = learn_model(data, model, settings.q_levels, settings.r_levels)
    # The mixture looks back only a few steps, so it judges the long waves of a smooth field poorly. The
    # Kalman filter's exact likelihood overrules it where there is one level of Q, or where it is far off.
    chances = recognise(data, model, gravity, hard=False)
    model = _with_quiet_raised(model, gravity, chances)
    rough, loud, gain = best_scales(gravity, unit_spectra(model).scaled(*_scales(model, chances)))
    if gain > _RESCALING_WORTH or len(model.anomaly_densities) == 1:
        densities = tuple(rough * density for density in model.anomaly_densities)
        factors = tuple(loud * factor for factor in model.noise_factors)
        model = replace(model, anomaly_densities=densities, noise_factors=factors)
    return model, learned


def _misfit(nodes: Nodes, spectra: Spectra) -> np.ndarray:
    white = whiten(nodes, spectra)
    line, pieces = nodes.line[white.used], nodes.line[-1] + 1
    squares, counts = np.bincount(line, white.values[:, 0] ** 2, pieces), np.bincount(line, minlength=pieces)
    return np.sqrt((squares + _STEADYING_NODES) / (counts + _STEADYING_NODES))


def solve(survey: Survey, model: Model, paper: bool) -> Solved:
    """Recognise the states, clean their map, and smooth with the variances that they give."""
    mean = mean_spectra(model)
    corrected = _correct(survey, mean)
    nodes, gravity = corrected.nodes, corrected.gravity()
    chances = recognise(_regularised(survey, gravity, mean, paper), model, nodes, hard=paper)
    rough, loud = chances.sum(axis=2), chances.sum(axis=1)
    if rough.shape[1] > 1:
        # Roughness belongs to the ground, so other lines have a say in it. Noise belongs to the flight.
        where = stations([piece.line for piece in survey.pieces], survey.node_times())
        rough = non_local_means(rough, nodes.line, where, along=paper)
    if paper:
        rough, loud = (np.eye(part.shape[1])[part.argmax(axis=1)] for part in (rough, loud))
    chances = rough[:, :, None] * loud[:, None, :]
    spectra = unit_spectra(model).scaled(*_scales(model, chances))

    couplings = fit_couplings(nodes, spectra, survey.terms)
    smoothed = smooth(nodes, spectra)
    anomaly = (smoothed.anomaly * couplings.weights(nodes)).sum(axis=1)
    leverage = smoothed.anomaly[:, 1:]
    variance = smoothed.variance + np.einsum(
        "ni,nij,nj->n", leverage, couplings.covariance[nodes.line], leverage
    )
    corrected = corrected._replace(couplings=couplings)
    return Solved(anomaly, variance, chances, corrected, _misfit(corrected.gravity(), spectra))
