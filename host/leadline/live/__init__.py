"""From an instrument's port to recorded bytes and live results."""

from leadline.live._decode import decode, decode_to_json
from leadline.live._job import Job as Job
from leadline.live._replay import deliver as deliver
from leadline.live._replay import replay
from leadline.live._run import run

__all__ = ["decode", "decode_to_json", "replay", "run"]
