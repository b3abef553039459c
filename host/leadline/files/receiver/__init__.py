"""Observations and navigation records from a receiver's messages, or from any file that holds them."""

from typing import TYPE_CHECKING, Any

from leadline.files.receiver._checks import read_for_positioning as read_for_positioning
from leadline.files.receiver._file import ReceiverFile, read_receiver_file
from leadline.files.receiver._file import navigation_day as navigation_day
from leadline.files.receiver._station import Station as Station
from leadline.files.rinex import losses as losses

if TYPE_CHECKING:
    from leadline.files.receiver._messages import Receiver

__all__ = ["Receiver", "ReceiverFile", "read_receiver_file"]


def __getattr__(name: str) -> Any:
    """`Receiver` loads on first use: its message layouts take a tenth of a second, and RINEX needs none."""
    if name != "Receiver":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from leadline.files.receiver._messages import Receiver

    return Receiver
