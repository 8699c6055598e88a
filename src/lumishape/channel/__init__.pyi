from ._hardware import Hardware
from ._illuminance import illuminance
from ._people import draw_scene, scene_gains, scene_variates
from ._perturb import perturb, variate_count
from ._recordings import recording_of
from ._room import Room, decay_time, gains_at, room_record, with_users
from ._uncertainty import ErrorModel, leaves_the_ball, without_idle

__all__ = [
    "ErrorModel",
    "Hardware",
    "Room",
    "decay_time",
    "draw_scene",
    "gains_at",
    "illuminance",
    "leaves_the_ball",
    "perturb",
    "recording_of",
    "room_record",
    "scene_gains",
    "scene_variates",
    "variate_count",
    "with_users",
    "without_idle",
]
