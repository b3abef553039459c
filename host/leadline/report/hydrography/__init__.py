"""Pages for the hydrographic methods."""
