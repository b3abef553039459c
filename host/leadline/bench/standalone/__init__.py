"""The host's side of a stand-alone board: its settings, logs played to it, and its bench."""
