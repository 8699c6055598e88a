"""Provides what all searches share: their points, their random starts, and moves between local optima."""
