from ._export import export_design
from ._files import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX, read_result, run_record, write_result
from ._load import load, saved_run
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

__all__ = [
    "FAILURE_NAME",
    "RESULT_NAME",
    "SUPERSEDED_PREFIX",
    "Placement",
    "Result",
    "design_problem",
    "dotted",
    "error_model",
    "export_design",
    "load",
    "read_result",
    "receiver_of",
    "run_record",
    "saved_run",
    "scored_problem",
    "seed_places_users",
    "write_result",
]
