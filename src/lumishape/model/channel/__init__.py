"""Rooms, their optics, and how a true channel differs from the reported one."""
