"""Readers and writers. Import the module of the format you need."""
