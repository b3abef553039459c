"""Last stage: tables, outlets, and the state of the run for whoever watches it."""

from leadline.live.outputs._outlets import Outlet as Outlet
from leadline.live.outputs._outlets import open_outlet as open_outlet
from leadline.live.outputs._sender import Sender as Sender
from leadline.live.outputs._status import Status as Status
from leadline.live.outputs._status import size_text as size_text
from leadline.live.outputs._tables import ECHOES as ECHOES
from leadline.live.outputs._tables import FIXES as FIXES
from leadline.live.outputs._tables import SATELLITES as SATELLITES
from leadline.live.outputs._tables import SEABED as SEABED
from leadline.live.outputs._tables import TEXT as TEXT
from leadline.live.outputs._tables import Tables as Tables
from leadline.live.outputs._tables import iso as iso
from leadline.live.outputs._tables import iso_at as iso_at
from leadline.live.outputs._tables import line as line
from leadline.live.outputs._tally import BASE_EPOCHS as BASE_EPOCHS
from leadline.live.outputs._tally import SourceTally as SourceTally
from leadline.live.outputs._tally import Tally as Tally
from leadline.live.outputs.folder import claimed as claimed
from leadline.live.outputs.folder import unused_folder as unused_folder
