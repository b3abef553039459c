"""Bytes to typed messages and back."""

from ._decoder import Decoder
from ._message import Damage, Message

__all__ = ["Damage", "Decoder", "Message"]
