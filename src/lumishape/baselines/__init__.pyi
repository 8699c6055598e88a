from ._firefly import Firefly
from ._ofdm import ofdm_metrics, ofdm_obstacle
from .textbook._method import Textbook, best_scheme

__all__ = [
    "Firefly",
    "Textbook",
    "best_scheme",
    "ofdm_metrics",
    "ofdm_obstacle",
]
