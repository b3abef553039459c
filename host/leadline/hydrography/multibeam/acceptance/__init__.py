"""The acceptance test of a sounder on a flat range."""

from leadline.hydrography.multibeam.acceptance._accept import Acceptance as Acceptance
from leadline.hydrography.multibeam.acceptance._accept import Criteria as Criteria
from leadline.hydrography.multibeam.acceptance._accept import accept as accept
from leadline.hydrography.multibeam.acceptance._differences import Roll as Roll
from leadline.hydrography.multibeam.acceptance._differences import allowed_uncertainty as allowed_uncertainty
from leadline.hydrography.multibeam.acceptance._verdict import Check as Check
from leadline.hydrography.multibeam.acceptance._verdict import beyond_limit as beyond_limit
