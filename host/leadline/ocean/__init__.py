"""Ocean climate: annual extremes of monthly series, and statistics and ensembles of vertical profiles."""

from leadline.ocean._annual import fit_annual_cycle
from leadline.ocean._bases import chebyshev_basis, expand
from leadline.ocean._casts import Cast, Profiles, to_levels
from leadline.ocean._forecast import forecast_months
from leadline.ocean._monthly import MonthlySeries, monthly_means
from leadline.ocean._return_levels import gev_levels, return_levels
from leadline.ocean._seasonal import fit_profiles
from leadline.ocean._statistics import current_statistics, lagged_invariant, level_statistics
from leadline.ocean._verification import verify_profiles

__all__ = [
    "Cast",
    "MonthlySeries",
    "Profiles",
    "chebyshev_basis",
    "current_statistics",
    "expand",
    "fit_annual_cycle",
    "fit_profiles",
    "forecast_months",
    "gev_levels",
    "lagged_invariant",
    "level_statistics",
    "monthly_means",
    "return_levels",
    "to_levels",
    "verify_profiles",
]
