"""Named problems, and the best designs that are known for them."""
