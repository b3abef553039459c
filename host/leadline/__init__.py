"""Recording, live filtering and batch estimators for instruments on ships and aircraft."""

from leadline._errors import InputError
from leadline._findings import InputWarning

__version__ = "0.2.0"
__all__ = ["InputError", "InputWarning", "__version__"]
