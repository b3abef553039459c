"""Observations and navigation records from a receiver's messages, or from any file that holds them."""

from leadline.files._receiver import Receiver
from leadline.files._receiver_file import ReceiverFile, read_receiver_file

__all__ = ["Receiver", "ReceiverFile", "read_receiver_file"]
