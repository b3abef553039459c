"""The acceptance test of a sounder on a flat range."""

from leadline.hydrography.multibeam.acceptance._accept import UnusableReference as UnusableReference
from leadline.hydrography.multibeam.acceptance._accept import accept as accept
from leadline.hydrography.multibeam.acceptance._differences import Roll as Roll
from leadline.hydrography.multibeam.acceptance._differences import allowed_uncertainty as allowed_uncertainty
from leadline.hydrography.multibeam.acceptance._terms import Acceptance as Acceptance
from leadline.hydrography.multibeam.acceptance._terms import Criteria as Criteria
from leadline.hydrography.multibeam.acceptance._terms import without_claims as without_claims
from leadline.hydrography.multibeam.acceptance._verdict import CONFIDENCE_PERCENT as CONFIDENCE_PERCENT
from leadline.hydrography.multibeam.acceptance._verdict import Check as Check
from leadline.hydrography.multibeam.acceptance._verdict import beyond_limit as beyond_limit
