"""Which rivals a run has."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

from lumishape.baselines import ofdm_metrics, ofdm_obstacle
from lumishape.evaluation import Score
from lumishape.gradient import Gradient
from lumishape.problem import Design, FullMethod
from lumishape.rivals._linear import beside_linear, linear_rival
from lumishape.rivals._names import LINEAR, NONROBUST, TEXTBOOK, UNDIMMED, UNSHAPED, Rival
from lumishape.rivals._nonrobust import beside_nonrobust
from lumishape.rivals._paired import Comparison
from lumishape.rivals._textbook import Wait, beside_textbook
from lumishape.rivals._undimmed import beside_undimmed
from lumishape.rivals._unshaped import beside_unshaped
from lumishape.runtime import InputError, now_doing


class Compared(NamedTuple):
    score: Score
    linear_design: Design | None = None  # the rival of a nonlinear run
    textbook_scheme: str | None = None


@contextmanager
def _if_there_is(rival: Rival) -> Iterator[None]:
    """A rival that cannot be made must not cost the run its result."""
    now_doing(f"making {rival.words}")
    try:
        yield
    except InputError as error:
        logging.getLogger("lumishape").warning(f"warning: there is no comparison with {rival.words}: {error}")


def beside_rivals(own: Score, comparison: Comparison, method: FullMethod, wait: Wait, unshaped: bool) -> Compared:
    """Return the score with its gain over each rival that applies. The `unshaped` one takes a second search."""
    designed, scored = comparison.designed, comparison.draws.problem
    linear = scheme = None
    if designed.chosen.transmitter.free:
        with _if_there_is(LINEAR):
            linear = linear_rival(comparison)
            own = beside_linear(own, linear, comparison)
    if designed.dimming is not None:
        with _if_there_is(UNDIMMED):
            own = beside_undimmed(own, comparison)
    if scored.uncertain:
        problem = replace(designed, alpha=scored.alpha, error=scored.error)
        with _if_there_is(NONROBUST):
            designs = method.nonrobust_designs(problem) or Gradient().nonrobust_designs(problem)
            own = beside_nonrobust(own, designs, comparison)
    if unshaped:
        with _if_there_is(UNSHAPED):
            own = beside_unshaped(own, comparison)
    with _if_there_is(TEXTBOOK):
        own, scheme = beside_textbook(own, comparison, wait)
    if scored.hardware is not None and ofdm_obstacle(scored) is None:
        now_doing("tuning DCO-OFDM")
        own = own._replace(metrics=own.metrics | ofdm_metrics(scored))
    return Compared(own, linear, scheme)
