"""The binary files of RPG microwave radiometers: IWV, LWP, BRT and MET."""

from leadline_protocols.rpg._files import RpgFile, is_rpg, parse

__all__ = ["RpgFile", "is_rpg", "parse"]
