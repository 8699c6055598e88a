"""What all the optimising bought: the gain over the best textbook scheme."""

import logging
import time

from lumishape.baselines import Textbook, best_scheme
from lumishape.evaluation import Score
from lumishape.rivals._names import TEXTBOOK
from lumishape.rivals._paired import Comparison, with_estimates
from lumishape.runtime import ProgressBar, compile_seconds

_UNNOTICED = 1.0  # seconds


def _clock() -> float:
    return time.perf_counter() - compile_seconds()


class Wait:
    """A job's time for its own designs and for their textbook rivals. It says once when the rivals cost more."""

    def __init__(self) -> None:
        self.design_seconds = 0.0
        self.rival_seconds = 0.0
        self.said = False

    def spend(self, seconds: float) -> None:
        self.rival_seconds += seconds
        if not self.said and self.rival_seconds > max(self.design_seconds, _UNNOTICED):
            self.said = True
            logging.getLogger("lumishape").info(
                "tuning the textbook rival takes longer than the design itself; compare=false skips it"
            )


def beside_textbook(own: Score, comparison: Comparison, wait: Wait) -> tuple[Score, str]:
    """Return the score with the rival's objective and the gain over it, and the name of the rival's scheme."""
    last = _clock()

    def tried(count: int) -> None:
        nonlocal last
        now = _clock()
        wait.spend(now - last)
        last = now
        bar.advance(count)

    with ProgressBar("textbook settings tried", None, delay=2) as bar:
        scheme, design, _ = best_scheme(Textbook(receiver=comparison.receiver.name), comparison.designed, tried)
    rival = comparison.objective_of(design)
    return with_estimates(own, {"textbook_rate": rival, TEXTBOOK.gain: comparison.gain(own, rival)}), scheme
