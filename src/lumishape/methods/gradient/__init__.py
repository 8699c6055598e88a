"""Our solver: multi-start ascent on the exact objective."""
