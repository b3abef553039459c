"""From an instrument's port to recorded bytes and live results."""

from leadline.live._decode import batches as batches
from leadline.live._decode import decode
from leadline.live._replay import deliver as deliver
from leadline.live._replay import replay
from leadline.live._run import Job as Job
from leadline.live._run import run

__all__ = ["decode", "replay", "run"]
