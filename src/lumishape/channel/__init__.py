"""Rooms, channel files and channel error: everything that produces H."""
