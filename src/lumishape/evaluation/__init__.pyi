from ._coverage import CoverageSettings, check_coverage, coverage_map
from ._design_rates import drawn_rates, term_rates
from ._equalizer import Equaliser, best_symbol_rate, check_echoes, equalised
from ._errors import jackknife, standard_error, without_each
from ._evaluator import Score, check_fit, evaluate, objective_metric, score
from ._nonlinear import FOR_TUNING
from ._own_draws import own_score
from ._settle import Settled, designs_for_fixed, for_hardware, settle, settling
from ._walk import WalkSettings, check_walk, follow_walk

__all__ = [
    "FOR_TUNING",
    "CoverageSettings",
    "Equaliser",
    "Score",
    "Settled",
    "WalkSettings",
    "best_symbol_rate",
    "check_coverage",
    "check_echoes",
    "check_fit",
    "check_walk",
    "coverage_map",
    "designs_for_fixed",
    "drawn_rates",
    "equalised",
    "evaluate",
    "follow_walk",
    "for_hardware",
    "jackknife",
    "objective_metric",
    "own_score",
    "score",
    "settle",
    "settling",
    "standard_error",
    "term_rates",
    "without_each",
]
