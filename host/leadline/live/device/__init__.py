"""Filters that run on a device, behind the interfaces of their twins in `leadline_edge`.

The host keeps each filter's last saved state and the steps since. A device that has been reset is
given both again, so its results are those of a run without the reset.
"""

from leadline.live.device._core import core_files as core_files
from leadline.live.device._core import core_folder as core_folder
from leadline.live.device._core import core_name as core_name
from leadline.live.device._filters import Device
from leadline.live.device._filters import Session as Session
from leadline.live.device._link import PIECE as PIECE
from leadline.live.device._link import DeviceError as DeviceError
from leadline.live.device._link import DeviceRefusal as DeviceRefusal
from leadline.live.device._link import DeviceReset as DeviceReset
from leadline.live.device._link import Link as Link
from leadline.live.device._link import Port as Port

__all__ = ["Device"]
