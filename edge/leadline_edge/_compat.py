"""`np` is ulab's NumPy on MicroPython and the real one elsewhere."""

try:
    from ulab import numpy as np
except ImportError:
    import numpy as np  # type: ignore[no-redef]

__all__ = ["np"]
