from ._every import beside_rivals
from ._names import NONROBUST, RIVALS, Rival, gain_name, led_by_objective
from ._paired import Comparison

__all__ = ["NONROBUST", "RIVALS", "Comparison", "Rival", "beside_rivals", "gain_name", "led_by_objective"]
