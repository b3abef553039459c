"""The Blue Robotics Ping echo sounder: its frames, its messages, and the requests that poll it."""

from leadline_protocols.ping._messages import BAUD as BAUD
from leadline_protocols.ping._messages import FIELDS as FIELDS
from leadline_protocols.ping._messages import NAMES as NAMES
from leadline_protocols.ping._messages import POLLS as POLLS
from leadline_protocols.ping._messages import SYNC as SYNC
from leadline_protocols.ping._messages import WAKE as WAKE
from leadline_protocols.ping._messages import build, request
from leadline_protocols.ping._messages import decode as decode
from leadline_protocols.ping._messages import frame_size as frame_size
from leadline_protocols.ping._messages import intact as intact

__all__ = ["build", "request"]
