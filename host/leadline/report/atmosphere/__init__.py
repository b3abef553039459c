"""Pages for the atmospheric methods."""
