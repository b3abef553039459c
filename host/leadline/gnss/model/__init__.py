"""What a measurement should be, and how far it may be off. Live and batch positioning share all of it."""
