"""The jobs of `leadline zwd`."""

from leadline.ashore.zwd._fit import fit
from leadline.ashore.zwd._predict import predict
from leadline.ashore.zwd._simulate import simulate
from leadline.ashore.zwd._validate import validate

__all__ = ["fit", "predict", "simulate", "validate"]
