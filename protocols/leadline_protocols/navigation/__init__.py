"""Broadcast navigation records from UBX RXM-SFRBX and RTCM 3, and RXM-SFRBX from records."""

from leadline_protocols.navigation._decoder import UNDATED as UNDATED
from leadline_protocols.navigation._decoder import NavigationDecoder, build_sfrbx

__all__ = ["NavigationDecoder", "build_sfrbx"]
