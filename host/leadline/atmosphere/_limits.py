"""What the atmosphere allows."""

from leadline._limits import Quantity

# The wettest air gives about 500 mm. An estimate from a total delay can fall below zero by its errors.
WET_DELAY = Quantity("zenith wet delay", "mm", -200.0, 1000.0)
TOTAL_DELAY = Quantity("zenith total delay", "mm", 400.0, 3500.0)  # from an airliner's height to the Dead Sea
SURFACE_PRESSURE = Quantity("pressure", "hPa", 300.0, 1100.0)
SEA_LEVEL_PRESSURE = Quantity("pressure at sea level", "hPa", 850.0, 1090.0)  # the records are 870 and 1084
_FASTEST_M_PER_S = 200.0  # the fastest jet streams reach about 130
SOUNDING_LIMITS = {
    "temperature_c": Quantity("air temperature", "°C", -120.0, 60.0),
    "east_wind_m_per_s": Quantity("eastward wind", "m/s", -_FASTEST_M_PER_S, _FASTEST_M_PER_S),
    "north_wind_m_per_s": Quantity("northward wind", "m/s", -_FASTEST_M_PER_S, _FASTEST_M_PER_S),
    "wet_refractivity_ppm": Quantity("wet refractivity", "ppm", -1.0, 300.0),
}
