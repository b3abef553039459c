"""Zenith wet delay as a random walk seen through white noise: fitting, prediction and validation.

After Kudelkin, "Zenith wet delay approximation by random walk", Transactions of IAA RAS 54, 2020.
"""

from leadline.atmosphere.wet_delay._fit import METHODS, Fit, Window, fit, fit_windows
from leadline.atmosphere.wet_delay._fit import require_variation as require_variation
from leadline.atmosphere.wet_delay._holdout import HoldOut, validate
from leadline.atmosphere.wet_delay._laplace import LaplaceWalk, fit_laplace
from leadline.atmosphere.wet_delay._predict import WALKS, Prediction, predict
from leadline.atmosphere.wet_delay._series import Series, screen, simulate

__all__ = [
    "METHODS",
    "WALKS",
    "Fit",
    "HoldOut",
    "LaplaceWalk",
    "Prediction",
    "Series",
    "Window",
    "fit",
    "fit_laplace",
    "fit_windows",
    "predict",
    "screen",
    "simulate",
    "validate",
]
