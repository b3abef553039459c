"""Recording, live filtering and batch estimators for instruments on ships and aircraft."""

from leadline._errors import InputError

__all__ = ["InputError"]
