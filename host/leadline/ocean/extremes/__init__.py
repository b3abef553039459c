"""Annual extremes of monthly series, and their forecast."""

from leadline.ocean.extremes._annual import SIGNS as SIGNS
from leadline.ocean.extremes._annual import TRENDS as TRENDS
from leadline.ocean.extremes._annual import AnnualCycle as AnnualCycle
from leadline.ocean.extremes._annual import fit_annual_cycle as fit_annual_cycle
from leadline.ocean.extremes._forecast import FORECAST_METHODS as FORECAST_METHODS
from leadline.ocean.extremes._forecast import MonthlyForecast as MonthlyForecast
from leadline.ocean.extremes._forecast import forecast_months as forecast_months
from leadline.ocean.extremes._forecast import forecast_skill as forecast_skill
from leadline.ocean.extremes._monthly import MONTH_NAMES as MONTH_NAMES
from leadline.ocean.extremes._monthly import MonthlySeries as MonthlySeries
from leadline.ocean.extremes._monthly import harmonics_of as harmonics_of
from leadline.ocean.extremes._monthly import monthly_means as monthly_means
from leadline.ocean.extremes._monthly import sample_series as sample_series
from leadline.ocean.extremes._return_levels import ROUTES as ROUTES
from leadline.ocean.extremes._return_levels import blom_scores as blom_scores
from leadline.ocean.extremes._return_levels import gev_levels as gev_levels
from leadline.ocean.extremes._return_levels import largest_in as largest_in
from leadline.ocean.extremes._return_levels import return_levels as return_levels
