# docs/reference/settings.md
_target_: lumishape.Firefly
population: 120
generations: 30
gamma: 1.0
beta0: 1.0
zeta0: 0.9
penalty: 1.0e4
constraints: projection  # projection, penalty
scaled_steps: true
