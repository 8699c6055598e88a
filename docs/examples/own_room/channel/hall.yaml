defaults: [room, _self_]  # start from the paper's room
size: [8, 6, 3]
leds: [[-2, -1.5, 3], [-2, 1.5, 3], [2, -1.5, 3], [2, 1.5, 3]]
users: [[-1, 0, 0.8], [1.5, 1, 0.8]]
fov_deg: 70
