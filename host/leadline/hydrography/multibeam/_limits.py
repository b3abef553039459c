"""What nature allows a sounding, whatever format brought it."""

from leadline._limits import WATER_DEPTH, Quantity

# A depth is negative where the ground dries, or where it is counted from the ellipsoid.
DEPTH = Quantity("depth", "m", -200.0, WATER_DEPTH.high)
OFFSET = Quantity("distance from the vessel", "m", -50_000.0, 50_000.0)  # swaths are under 50 km wide
COORDINATE = Quantity("easting or northing", "m", -4e7, 4e7)  # once round the Earth
TIDE = Quantity("tide", "m", -50.0, 50.0)  # tides are under 17 m; the rest is for lakes and local datums
DRAUGHT = Quantity("draught", "m", 0.0, 30.0)  # the deepest ships draw 25 m
# No seabed is weaker than -80 dB. Sounders write -100 dB or less for a beam with no value.
BACKSCATTER = Quantity("backscatter", "dB", -99.0, 200.0)  # some give uncalibrated levels of over 100 dB
