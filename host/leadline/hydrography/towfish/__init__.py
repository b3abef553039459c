"""Robust stability of a towed body whose characteristic polynomial is known only within intervals.

After V. N. Zavgorodny, "A method to analyse the robust stability and dynamic quality of the stabilisation of
the attitude and path of underwater vehicles", Navigation and Hydrography no. 9 (1999). Coefficients run from
the highest power of s down, and roots are in 1/s.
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
