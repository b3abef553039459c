"""Temperature, wind or any other field at places between and beyond a network's stations.

After Zuev, Komarov, Ilin, Popov, Popova and Suvorov, "Spatial prediction of atmospheric parameters in the
mesoscale region based on the dynamic-stochastic approach".
"""

from leadline.atmosphere._sounding import Sounding
from leadline.atmosphere.mesoscale._network import LAYER_TOPS_M, QUANTITIES, Network, layer_means
from leadline.atmosphere.mesoscale._network import distances_km as distances_km
from leadline.atmosphere.mesoscale._predict import METHODS, CrossValidation, Prediction, predict, validate
from leadline.atmosphere.mesoscale._simulate import simulate

__all__ = [
    "LAYER_TOPS_M",
    "METHODS",
    "QUANTITIES",
    "CrossValidation",
    "Network",
    "Prediction",
    "Sounding",
    "layer_means",
    "predict",
    "simulate",
    "validate",
]
