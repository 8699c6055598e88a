# No error beyond alpha's ball. Every other preset is laid over this one, and so replaces the whole law.
shape: ball  # ball, sphere
clip: false
distance: 0.0  # metres moved since the channel was reported
tilt_deg: 0.0
pose: null  # sitting, walking: a device held in the hand
polar_deg: null  # null: the pose's
polar_spread_deg: null
body: false  # whether each user's body casts a shadow
bystanders: 0
body_radius: 0.15
body_height: 1.75
body_distance: 0.3
speed: 0.0  # m/s
interval: 0.0  # seconds between reports
samples: null  # a file of recorded channels, in place of a law
axes: null  # their order, such as KND
variable: null
columns: null  # in a file with a row per sample, the columns of gains
law: null  # a class of your own, with a _target_
