"""Pages and tables for the ocean methods."""
