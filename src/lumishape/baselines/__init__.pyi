from ._firefly import Firefly
from ._ofdm import ofdm_obstacle, ofdm_throughput
from .textbook._method import Textbook, best_scheme

__all__ = [
    "Firefly",
    "Textbook",
    "best_scheme",
    "ofdm_obstacle",
    "ofdm_throughput",
]
