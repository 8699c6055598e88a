"""What the LEDs send: constellations, the map from symbols to drives, and the limits on drives."""
