"""Ocean climate: annual extremes of monthly series, and statistics and ensembles of vertical profiles."""

from leadline.ocean._linear import correlation_of as correlation_of
from leadline.ocean.extremes import (
    MonthlySeries,
    fit_annual_cycle,
    forecast_months,
    gev_levels,
    monthly_means,
    return_levels,
)
from leadline.ocean.profiles import (
    Cast,
    Profiles,
    chebyshev_basis,
    current_statistics,
    expand,
    fit_profiles,
    lagged_invariant,
    level_statistics,
    to_levels,
    verify_profiles,
)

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
