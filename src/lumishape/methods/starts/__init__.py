"""What a search for a linear design moves: points, their starts and moves, and null spaces."""
