# docs/reference/settings.md
_target_: lumishape.ZeroForcingAO
iterations: 20
sca_iterations: 20
tolerance: 1.0e-4
start: piecewise  # piecewise, equal
