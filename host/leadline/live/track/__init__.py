"""The ship's state: position, heading, speed, depth and attitude, checked and joined into a row a second."""

from leadline.live.track._logbook import Logbook as Logbook
from leadline.live.track._readings import OWN_FIXES as OWN_FIXES
from leadline.live.track._receivers import Gap as Gap
from leadline.live.track._rows import DEPTH_SPIKE as DEPTH_SPIKE
from leadline.live.track._rows import FLAGS as FLAGS
from leadline.live.track._rows import POSITION_JUMP as POSITION_JUMP
from leadline.live.track._rows import RECEIVERS_DISAGREE as RECEIVERS_DISAGREE
from leadline.live.track._rows import TRACK as TRACK
from leadline.live.track._rows import Row as Row
from leadline.live.track._rows import track_sentences as track_sentences
from leadline.live.track._track import Track as Track
