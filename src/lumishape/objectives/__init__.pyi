from ._custom import Custom, Unavailable
from ._objective import Objective
from ._receivers import FIXED, INFORMED, RECEIVERS, Receiver, added_noise, receiver_named
from ._registry import OBJECTIVES, objective_for

__all__ = [
    "FIXED",
    "INFORMED",
    "OBJECTIVES",
    "RECEIVERS",
    "Custom",
    "Objective",
    "Receiver",
    "Unavailable",
    "added_noise",
    "objective_for",
    "receiver_named",
]
