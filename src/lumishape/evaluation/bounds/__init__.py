"""Proves upper bounds on the sum rate."""
