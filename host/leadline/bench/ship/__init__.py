"""A simulated ship with its instruments, and the truth about them."""

from leadline.bench.ship._faults import Canyon as Canyon
from leadline.bench.ship._faults import ClockJump as ClockJump
from leadline.bench.ship._faults import CycleSlip as CycleSlip
from leadline.bench.ship._faults import Outage as Outage
from leadline.bench.ship._faults import RangeFault as RangeFault
from leadline.bench.ship._faults import typical_faults as typical_faults
from leadline.bench.ship._receiver import BROADCAST_IONOSPHERE as BROADCAST_IONOSPHERE
from leadline.bench.ship._sky import GALILEO as GALILEO
from leadline.bench.ship._sky import MOST_IN_VIEW as MOST_IN_VIEW
from leadline.bench.ship._sky import NAMES as NAMES
from leadline.bench.ship._sky import Sky as Sky
from leadline.bench.ship._sounder import REFLECTION as REFLECTION
from leadline.bench.ship._track import Waves as Waves
from leadline.bench.ship._voyage import Ship as Ship
from leadline.bench.ship._voyage import Tick as Tick
from leadline.bench.ship._voyage import Truth as Truth
