# docs/reference/settings.md. Metres and degrees; the origin is the centre of the floor.
name: room
size: [5.0, 5.0, 3.0]
leds: null  # rows of [x, y, z]; sets num_leds
users: null  # rows of [x, y, z]; sets num_users
eavesdroppers: null  # rows of [x, y, z]
seed: null  # places the users who are not listed; null: the run's seed
user_height: 0.5
led_normals: [0.0, 0.0, -1.0]  # one for all, or one each
user_normals: [0.0, 0.0, 1.0]
semi_angle_deg: 60.0
fov_deg: 60.0
area_m2: 1.0e-4
concentrator_index: 1.5  # null: no concentrator
filter_gain: 1.0
led_efficiency: 0.44  # W/A
responsivity: 0.54  # A/W
reflections: none  # none, first, all
reflectivity:
  walls: 0.8
  floor: 0.3
  ceiling: 0.8
  west: null  # a single wall; null takes `walls`
  east: null
  south: null
  north: null
patch_size: 0.25
lumens: null  # an LED's flux at its peak; gives the illuminance
