from ._export import export_design
from ._files import FAILURE_NAME, RESULT_NAME, SUPERSEDED_PREFIX, read_result, run_record, write_result
from ._folders import JOB_NAME, holds_work, locked, new_aside, put_back, set_aside
from ._journal import Journal
from ._judge import Judge, Scoring, Trial
from ._load import load, saved_run
from ._migration import earlier_spellings, with_one_receiver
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
from ._save import save
from ._sweep import SWEEP_NAME, Found, Sweep, SweepJob, find_runs, note_job, read_sweep, write_sweep
from ._trials import result_from
from ._units import is_per_symbol, scaled_rates

__all__ = [
    "FAILURE_NAME",
    "JOB_NAME",
    "RESULT_NAME",
    "SUPERSEDED_PREFIX",
    "SWEEP_NAME",
    "Found",
    "Journal",
    "Judge",
    "Placement",
    "Result",
    "Scoring",
    "Sweep",
    "SweepJob",
    "Trial",
    "design_problem",
    "dotted",
    "earlier_spellings",
    "error_model",
    "export_design",
    "find_runs",
    "holds_work",
    "is_per_symbol",
    "load",
    "locked",
    "new_aside",
    "note_job",
    "placed_problems",
    "put_back",
    "read_result",
    "read_sweep",
    "receiver_of",
    "result_from",
    "run_record",
    "save",
    "saved_run",
    "scaled_rates",
    "scored_problem",
    "seed_places_users",
    "set_aside",
    "with_one_receiver",
    "write_result",
    "write_sweep",
]
