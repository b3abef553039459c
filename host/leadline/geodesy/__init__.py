"""Datum transformations, and the accuracy of fixes, means and robust estimators."""

from leadline.geodesy._datum import (
    DATUM_METHODS,
    DatumShift,
    Ellipsoid,
    Points,
    compare_formulas,
    transform_datum,
)
from leadline.geodesy._datum import HEIGHT_LIMITS as HEIGHT_LIMITS
from leadline.geodesy._datum import PAPER_LATITUDES as PAPER_LATITUDES
from leadline.geodesy._datum import PAPER_LONGITUDES as PAPER_LONGITUDES
from leadline.geodesy._datum import PAPER_MODELS as PAPER_MODELS
from leadline.geodesy._datum import displacement as displacement
from leadline.geodesy._efficiency import SCENARIOS, Scenario, robust_efficiency
from leadline.geodesy._epsg import named_ellipsoid, transform_epsg
from leadline.geodesy._leading_line import LeadingLineFix
from leadline.geodesy._mean import MEAN_LAWS, mean_factor, mean_interval, mean_probability

__all__ = [
    "DATUM_METHODS",
    "MEAN_LAWS",
    "SCENARIOS",
    "DatumShift",
    "Ellipsoid",
    "LeadingLineFix",
    "Points",
    "Scenario",
    "compare_formulas",
    "mean_factor",
    "mean_interval",
    "mean_probability",
    "named_ellipsoid",
    "robust_efficiency",
    "transform_datum",
    "transform_epsg",
]
