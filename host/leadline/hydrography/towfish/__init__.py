"""Robust stability of a towed body whose characteristic polynomial is known only within intervals.

After Zavgorodny, Navigation and Hydrography 9 (1999). Coefficients run from the highest power of s
down, and roots are in 1/s.
"""

from leadline.hydrography.towfish._stability import (
    Region,
    Stability,
    Witness,
    footprint_error,
    root_outline,
    stability,
)

__all__ = ["Region", "Stability", "Witness", "footprint_error", "root_outline", "stability"]
