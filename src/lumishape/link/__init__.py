"""Real bits over a design: matcher, code, detector and simulation."""
