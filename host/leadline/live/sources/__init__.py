"""First stage: bytes from ports, sockets and files, on their way to the recorder."""

from leadline.live.sources._files import file_arrivals as file_arrivals
from leadline.live.sources._files import part_arrivals as part_arrivals
from leadline.live.sources._files import recording_among as recording_among
from leadline.live.sources._files import unindexed as unindexed
from leadline.live.sources._intake import Intake as Intake
from leadline.live.sources._opening import WAIT_ADVICE as WAIT_ADVICE
from leadline.live.sources._opening import open_port as open_port
from leadline.live.sources._opening import open_sources as open_sources
from leadline.live.sources._ports import SerialPort as SerialPort
from leadline.live.sources._ports import describe as describe
from leadline.live.sources._ports import open_serial as open_serial
from leadline.live.sources._sockets import Hangup as Hangup
from leadline.live.sources._sockets import bind as bind
