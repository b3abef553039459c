"""Statistics, expansions and ensembles of vertical profiles."""

from leadline.ocean.profiles._bases import BASES as BASES
from leadline.ocean.profiles._bases import Expansion as Expansion
from leadline.ocean.profiles._bases import chebyshev_basis as chebyshev_basis
from leadline.ocean.profiles._bases import expand as expand
from leadline.ocean.profiles._casts import VARIABLES as VARIABLES
from leadline.ocean.profiles._casts import Cast as Cast
from leadline.ocean.profiles._casts import Profiles as Profiles
from leadline.ocean.profiles._casts import sample_casts as sample_casts
from leadline.ocean.profiles._casts import to_levels as to_levels
from leadline.ocean.profiles._limits import LIMITS as LIMITS
from leadline.ocean.profiles._limits import screened as screened
from leadline.ocean.profiles._seasonal import LEAST_CASTS as LEAST_CASTS
from leadline.ocean.profiles._seasonal import MID_MONTHS as MID_MONTHS
from leadline.ocean.profiles._seasonal import ProfileModel as ProfileModel
from leadline.ocean.profiles._seasonal import fit_profiles as fit_profiles
from leadline.ocean.profiles._statistics import current_statistics as current_statistics
from leadline.ocean.profiles._statistics import lagged_invariant as lagged_invariant
from leadline.ocean.profiles._statistics import level_statistics as level_statistics
from leadline.ocean.profiles._verification import verify_profiles as verify_profiles
