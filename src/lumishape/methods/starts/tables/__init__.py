"""Lookup tables for any search to start from, and moves between them."""
