"""Bytes to typed messages and back."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leadline_protocols._decoder import Decoder
    from leadline_protocols._message import Damage, Message

__all__ = ["Damage", "Decoder", "Message"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that readers of RINEX, which need only `ephemeris`, do not build every layout.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module("._decoder" if name == "Decoder" else "._message", __name__), name)
