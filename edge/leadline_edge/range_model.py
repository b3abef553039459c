"""The errors of satellite measurements, for the host and for a board that reads its own receiver.

Values that are not derived were chosen on the recordings of docs/figures/gnss.md, and are the same for all.
Three quantities recur. `slant` is the troposphere's delay over that at the zenith. `weakness` is the noise
power over that at REFERENCE_CN0. `shadow` grows as a signal falls below the strength usual at its elevation.
"""

ELEVATION_MASK_DEG = 10.0  # lower signals suffer most from multipath and the atmosphere

# Signal strength (C/N0) in dB-Hz. The usual one is ZENITH_CN0 - HORIZON_LOSS * (1 - sin(elevation))².
REFERENCE_CN0 = 45.0
ZENITH_CN0 = 47.0  # of a survey or patch antenna under open sky
HORIZON_LOSS = 11.0  # such an antenna's gain falls by this much toward the horizon
LEAST_CN0, MOST_CN0 = 10.0, 55.0  # no receiver tracks a weaker signal, and a stronger one is no better

# A signal much weaker than usual has probably come round an obstacle, and is wrong by far more than its
# noise: shadow = 10 ** ((usual - SHADOW_MARGIN - C/N0) / SHADOW_DECADE).
SHADOW_MARGIN = 7.0  # dB below the usual strength, at which shadow is 1
SHADOW_DECADE = 6.0  # dB more make it ten times as large

# Variance of a code's noise and quick multipath in m²:
# CODE_FLOOR + CODE_SLANT * slant² + CODE_THERMAL * weakness.
CODE_FLOOR = 0.05  # 0.2 m, which the best signals have
CODE_SLANT = 0.02  # multipath from the ground or the sea adds 0.8 m at 10 degrees
CODE_THERMAL = 0.1  # the tracking loop's noise, 0.3 m at REFERENCE_CN0
SECOND_WEAKNESS = 10.0  # most times the first signal's: semi-codeless L2 is better than its C/N0 suggests

# Variance of a carrier phase in m²: PHASE_FLOOR + PHASE_THERMAL * weakness.
PHASE_FLOOR = 1e-5  # 3 mm of multipath
PHASE_THERMAL = 4e-6  # 2 mm at REFERENCE_CN0

# Variance of a range rate in m²/s²: RATE_FLOOR + RATE_THERMAL * weakness + RATE_SHADOW * shadow.
RATE_FLOOR = 4e-4  # 2 cm/s from vibration and the oscillator
RATE_THERMAL = 8e-4  # 3 cm/s at REFERENCE_CN0
RATE_SHADOW = 1e-3  # a reflection has the Doppler shift of another direction

# Errors that last for many minutes. Tuples go by clock group: GPS, GLONASS, Galileo, BeiDou-3, BeiDou-2.
BROADCAST_SIGMA = (0.5, 1.8, 0.2, 0.5, 1.1)  # m: the range error of the broadcast orbits and clocks
BROADCAST_WALK = (1.5e-5, 5e-5, 3e-6, 5e-6, 1.5e-5)  # m²/s: how fast that error wanders
CA_DELAY_SIGMA = 0.4  # m: GPS broadcasts the group delay of its P code, and that of C/A differs
USUAL_ACCURACY = 3.2  # m: healthy satellites state a URA or SISA up to this, whatever their real error
STATED_SHARE = 0.5  # of a stated accuracy beyond that counts as a sigma, since it is meant as a bound
TROPOSPHERE_SIGMA = 0.08  # m at the zenith: the weather's departure from the climate
TROPOSPHERE_WALK = 1e-6  # m²/s at the zenith, with the error of the mapping to low elevations
SHADOW_VARIANCE = 1.0  # m² for a shadow of 1

# The ionosphere's departures from the broadcast model, in metres at L1, where its vertical delay is V metres.
IONOSPHERE_OVERHEAD = 0.3  # times 1 + V: the model takes out some 70% of the delay
IONOSPHERE_GRADIENT = 0.15  # times 1 + V, across 1,000 km
IONOSPHERE_SHIFT = 1.6  # the first lifts a fix, and the second moves it sideways, by this many times itself
# A satellite's own: obliquity * (PATCH_FLOOR + PATCH_SHARE * V) * (1 + PATCH_GROWTH * angle to pierce point).
PATCH_FLOOR = 0.05  # m, even at night
PATCH_SHARE = 0.1
PATCH_GROWTH = 4.0  # per radian at the Earth's centre: the departure doubles 1,600 km away
# With one carrier, the model misses a rate of UNMODELLED_RATE * max(delay, QUIET_DELAY) for minutes on end.
UNMODELLED_RATE = 1e-4  # per second: the delay changes by its own size in some three hours
QUIET_DELAY = 2.0  # m
UNMODELLED_SECONDS = 200.0  # how long such a rate lasts
# Klobuchar coefficients for a day of middling solar activity, for use until some are broadcast.
TYPICAL_ALPHA, TYPICAL_BETA = (1.4e-8, 0.0, -6e-8, 0.0), (1e5, 0.0, 0.0, 0.0)

# A rough climate of the zenith wet delay at sea level, in metres: its yearly mean and swing.
CLIMATE_LATITUDE_DEG = (15.0, 30.0, 45.0, 60.0, 75.0)
WET_MEAN = (0.26, 0.18, 0.125, 0.095, 0.06)
WET_SWING = (0.0, 0.07, 0.065, 0.055, 0.04)
WET_HEIGHT = 2200.0  # m in which water vapour thins by a factor of e

# How long an ephemeris serves after and before its reference time, in seconds, for GPS, GLONASS, Galileo,
# BeiDou and QZSS. Galileo and BeiDou fit theirs to the hours that follow it.
EPHEMERIS_AFTER = (9000.0, 2700.0, 14400.0, 10800.0, 7200.0)
EPHEMERIS_BEFORE = (7500.0, 1900.0, 1500.0, 3700.0, 3700.0)

CLOCK_JUMP_M = 20.0  # between the code's clock and the carrier's in one epoch: more than any noise
LONGEST_COAST = 30.0  # s that a position is carried on by motion alone: enough to pass under a bridge
LONGEST_GAP = 600.0  # s without a fix, after which the last velocity predicts nothing
ASTRAY_M = 150.0  # the ranges' median departure at which a reference point is too far off, and is found again

# Where so many satellites have a code and a carrier, the median of the codes' changes less the carriers' is a
# run of the clock, if it exceeds SIGNIFICANT standard errors.
FEWEST_FOR_CLOCK = 5  # their median stands even if two of them are faulty
SIGNIFICANT = 5.0  # chance gives that once in a day of epochs at 20 Hz

# A fix that spare satellites do not vouch for is compared with least squares on all its ranges, in which the
# systems' clocks may differ by WIDE_GROUP_SIGMA. The square of the shift is added to its covariance.
WIDE_GROUP_SIGMA = 100.0  # m: two of the recorded receivers have about this between GPS and GLONASS
