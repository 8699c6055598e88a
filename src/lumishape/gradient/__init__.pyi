from ._ascent import solver_awaits_compiling
from ._gradient import Gradient
from ._polish import polished

__all__ = ["Gradient", "polished", "solver_awaits_compiling"]
