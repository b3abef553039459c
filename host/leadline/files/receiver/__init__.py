"""Observations and navigation records from a receiver's messages, or from any file that holds them."""

from leadline.files.receiver._file import ReceiverFile, read_receiver_file
from leadline.files.receiver._file import losses as losses
from leadline.files.receiver._file import navigation_day as navigation_day
from leadline.files.receiver._messages import Receiver

__all__ = ["Receiver", "ReceiverFile", "read_receiver_file"]
