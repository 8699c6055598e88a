"""A table's landscapes under channel error."""

from collections.abc import Iterator

from lumishape.methods.gradient.effort import Plan
from lumishape.methods.gradient.optimum import Sampling
from lumishape.methods.gradient.tables.landscape import TableLandscape
from lumishape.methods.starts.tables.table import Table, masses_in
from lumishape.model.draws import design_channels
from lumishape.model.problem import Problem, blocked_drives
from lumishape.model.receivers import added_noise
from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.runtime.checks import Array
from lumishape.runtime.random_streams import RandomStream

TIE_ITERATIONS, TIE_TOLERANCE = 200, 1e-9
_ERROR_SCALES = 0.5, 0.2, 0.07  # a larger first one can leave the optimum's hill


def drawn_tables(problem: Problem, sampling: Sampling, typical: Table, plan: Plan) -> TableLandscape:
    return _landscape(problem, design_channels(problem, *sampling), typical, plan)


def fading_error(problem: Problem, typical: Table, plan: Plan) -> Iterator[TableLandscape]:
    """Yield landscapes under less and less of the error, and last without it.

    Climbs on these end at an optimum of the reported channel. Where that leaves a choice, as of drives that no user
    sees, the error has made it.
    """
    errors = design_channels(problem, 128, RandomStream.TRAINING, 2) - problem.H
    for scale in _ERROR_SCALES:
        yield _landscape(problem, problem.H + scale * errors, typical, plan)
    yield TableLandscape(problem, problem.G[None])


def _landscape(problem: Problem, draws: Array, typical: Table, plan: Plan) -> TableLandscape:
    """A fixed receiver's added noise keeps the draws from being told apart."""
    channels = problem.gains(draws)
    if plan.fixed:
        drives = typical.X.reshape(-1, problem.N) - blocked_drives(problem)
        moments = drives.T * masses_in(typical) @ drives
        errors = (channels - problem.G).swapaxes(0, 1)
        noise = added_noise([errors], moments, reach_of_drives(channels).max(axis=0), max(plan.draws, len(draws)))
        channels = channels / noise[:, None]
    return TableLandscape(problem, channels, fixed=plan.fixed, rough=True)
