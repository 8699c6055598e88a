from ._export import export_design
from ._files import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX, read_result, run_record, write_result
from ._judge import Judge, Scoring, Trial
from ._load import load, saved_run
from ._placements import placed_problems
from ._result import (
    Placement,
    Result,
    design_problem,
    dotted,
    error_model,
    receiver_of,
    scored_problem,
    seed_places_users,
)
from ._trials import result_from
from ._units import scaled_rates

__all__ = [
    "FAILURE_NAME",
    "RESULT_NAME",
    "SUPERSEDED_PREFIX",
    "Judge",
    "Placement",
    "Result",
    "Scoring",
    "Trial",
    "design_problem",
    "dotted",
    "error_model",
    "export_design",
    "load",
    "placed_problems",
    "read_result",
    "receiver_of",
    "result_from",
    "run_record",
    "saved_run",
    "scaled_rates",
    "scored_problem",
    "seed_places_users",
    "write_result",
]
