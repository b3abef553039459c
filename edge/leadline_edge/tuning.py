"""The constants that the live filter and the host's batch adjustment share, each with its reason.

Those that are not derived were chosen on the recordings of docs/figures/gnss.md, and are the same for all.
"""

from ._compat import np

# The unknowns: east, north, up, the first group's clock, and the other groups' offsets from that clock.
GROUPS = 5  # receiver clocks: GPS with QZSS, GLONASS, Galileo, BeiDou-3 and BeiDou-2
STATES = 3 + GROUPS
GROUP_SIGMA = 15.0  # m: a receiver's delays for two systems usually differ by some tens of nanoseconds
IS_GROUP_OFFSET = np.array([0.0] * 4 + [1.0] * (GROUPS - 1))

# How a vehicle and its receiver's clock move.
ACCELERATION = 4.0  # m²/s³: a ship, a car or a survey aircraft changes its velocity by 2 m/s in a second
JERK = 2.0  # m/s³: and its acceleration by as much, which is the error of a trapezoid of two velocities
FASTEST = 300.0  # m/s: one sigma of an unknown velocity; an airliner flies at 250
CLOCK_WALK = 0.25  # m²/s between the code's clock and the carrier's, which some receivers steer apart

# How errors last.
MULTIPATH_SECONDS = 10.0  # codes this far apart count as independent
MEMORY_SECONDS = 2000.0  # the longest that a position is remembered: orbit and atmosphere errors last so long
MOTION_Q = 0.03  # contamination of range rates and carrier increments: their weight is a half at 2.6 sigmas

CONTRADICTED = 0.4  # a fix that this share of its ranges contradicts may be the faulty ones' own

# The search for the solution that most ranges agree on. A width is a variance, in m², added to each range's.
SEARCH_SOLVES = 5  # enough to narrow from hundreds of metres to the ranges' own noise
SEARCH_NEAR = 1e3  # the least first width where the prediction counts: 30 m, the smallest gross fault
SEARCH_AFAR = 1e5  # and where it does not: 300 m, the largest reflection
SEARCH_FIRST_WIDTH = 3.0  # times the median square residual, so that most ranges count in the first solve
SEARCH_NARROWING = 0.3  # the next width over the weighted mean square misfit: the gate nearly halves
SEARCH_WEAKEST = 60.0  # however wide the search, the ranges count beside the prior as they do at this width
SEARCH_START = IS_GROUP_OFFSET * (2 * GROUP_SIGMA)  # m: it only loosens the first prior on the groups' clocks
SEARCH_TAILS = IS_GROUP_OFFSET * GROUP_SIGMA**-2  # that prior is Cauchy's, so that a large offset is found
