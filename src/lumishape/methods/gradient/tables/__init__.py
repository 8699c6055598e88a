"""The solver for nonlinear transmitters: a lookup table, climbed from many starts."""
