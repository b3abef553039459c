"""What nature and working instruments allow, whatever format brought the values."""

from leadline._limits import Quantity

ANOMALY = Quantity("anomaly", "mGal", -1_000.0, 1_000.0)  # the Earth's lie from about -400 to +970
SHAKING = Quantity("specific force about its median", "mGal", -8e5, 8e5)  # no meter works through 0.8 g
SPEED = Quantity("speed", "m/s", 0.0, 350.0)  # surveys are flown below the speed of sound
# The geoid lies within 110 m of the ellipsoid, and an antenna stands up to 40 m above the water.
SHIP_HEIGHT = Quantity("height of a ship's antenna", "m", -150.0, 150.0)

# The errors that `estimate` may fit to a meter. Working meters have a tenth of these or less.
METER_ERRORS = {
    "scale_error": Quantity("scale error", "", -0.1, 0.1),
    "delay_s": Quantity("delay", "s", -2.0, 2.0),
    "response_s2": Quantity("response", "s²", -4.0, 4.0),
    "tilt_east_rad": Quantity("tilt to the east", "rad", -0.1, 0.1),
    "tilt_north_rad": Quantity("tilt to the north", "rad", -0.1, 0.1),
}
