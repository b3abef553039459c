"""What nature allows of a sounder, its water and its bottom."""

from leadline._limits import Quantity

# A coefficient lies between 0 and 1. The rule's measurements scatter about it by 0.07, and may stray outside.
REFLECTION = Quantity("reflection coefficient", "", -0.5, 1.5)
DRAUGHT = Quantity("draught", "m", 0.0, 1_000.0)  # a towed or moored transducer can be deep
ABSORPTION = Quantity("absorption", "dB/km", 0.0, 2_000.0)  # sea water at 2 MHz has about 1,400
SPACING = Quantity("sample spacing", "m", 1e-4, 100.0)
CEILING = Quantity("ceiling", "counts or dB", -400.0, 1e9)
PULSE = Quantity("pulse length", "m", 0.0, 200.0)
FREQUENCY = Quantity("frequency", "Hz", 1e3, 5e6)
TEMPERATURE = Quantity("water temperature", "degrees C", -3.0, 45.0)
SALINITY = Quantity("salinity", "parts per thousand", 0.0, 50.0)
ACIDITY = Quantity("pH", "", 4.0, 11.0)
RADIUS = Quantity("radius", "m", 0.01, 10_000.0)
