from ._coverage import CoverageSettings, check_coverage, coverage_map
from ._design_rates import drawn_rates, term_rates
from ._errors import jackknife, standard_error, without_each
from ._evaluator import Score, check_fit, evaluate, objective_metric, score
from ._nonlinear import FOR_TUNING
from ._own_draws import own_score
from ._walk import WalkSettings, check_walk, follow_walk

__all__ = [
    "FOR_TUNING",
    "CoverageSettings",
    "Score",
    "WalkSettings",
    "check_coverage",
    "check_fit",
    "check_walk",
    "coverage_map",
    "drawn_rates",
    "evaluate",
    "follow_walk",
    "jackknife",
    "objective_metric",
    "own_score",
    "score",
    "standard_error",
    "term_rates",
    "without_each",
]
