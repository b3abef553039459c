"""From an instrument's port to recorded bytes and live results."""

from leadline.live._decode import decode
from leadline.live._replay import replay
from leadline.live._run import run

__all__ = ["decode", "replay", "run"]
