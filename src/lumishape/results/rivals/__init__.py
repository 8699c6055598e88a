"""The simpler designs that a run is compared with. Each has every freedom but the one under study."""
