from ._firefly import Firefly
from .textbook._method import Textbook, best_scheme

__all__ = ["Firefly", "Textbook", "best_scheme"]
