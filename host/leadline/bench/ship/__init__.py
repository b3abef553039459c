"""A simulated ship with its instruments, and the truth about them."""

from leadline.bench.ship._sky import MOST_IN_VIEW as MOST_IN_VIEW
from leadline.bench.ship._voyage import Ship as Ship
from leadline.bench.ship._voyage import Truth as Truth
from leadline.bench.ship._voyage import typical_faults as typical_faults
