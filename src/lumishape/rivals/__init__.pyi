from ._every import Compared, beside_rivals
from ._names import NONROBUST, RIVALS, TEXTBOOK, UNSHAPED, Rival, gain_name, led_by_objective
from ._paired import Comparison
from ._textbook import Wait

__all__ = [
    "NONROBUST",
    "RIVALS",
    "TEXTBOOK",
    "UNSHAPED",
    "Compared",
    "Comparison",
    "Rival",
    "Wait",
    "beside_rivals",
    "gain_name",
    "led_by_objective",
]
