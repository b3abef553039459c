"""The jobs of `leadline seabed`."""

from leadline.ashore.seabed._classify import classify
from leadline.ashore.seabed._echoes import echoes
from leadline.ashore.seabed._simulate import simulate
from leadline.ashore.seabed._train import train

__all__ = ["classify", "echoes", "simulate", "train"]
