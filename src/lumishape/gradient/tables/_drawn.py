"""A table's landscapes under channel error."""

from collections.abc import Iterator

import numpy as np

from lumishape.gradient._effort import Plan
from lumishape.gradient._peak import Sampling
from lumishape.gradient.tables._landscape import TableLandscape
from lumishape.precoding.tables import Table, masses_in
from lumishape.problem import Problem, blocked_drives, design_channels
from lumishape.rates import extra_noise
from lumishape.runtime import Array, Stream
from lumishape.transmitter import reach_of_drives

SLIDE_ITERATIONS, SLIDE_TOLERANCE = 200, 1e-9
_ERROR_SCALES = 0.5, 0.2, 0.07  # a larger first one can leave the optimum's hill


def drawn_tables(problem: Problem, sampling: Sampling, typical: Table, plan: Plan) -> TableLandscape:
    return _landscape(problem, design_channels(problem, *sampling), typical, plan)


def fading_error(problem: Problem, typical: Table, plan: Plan) -> Iterator[TableLandscape]:
    """Yield landscapes under less and less of the error, and last without it.

    Climbs on these end at an optimum of the reported channel. Where that leaves a choice, as of drives that no user
    sees, the error has made it.
    """
    errors = design_channels(problem, 128, Stream.TRAINING, 2) - problem.H
    for scale in _ERROR_SCALES:
        yield _landscape(problem, problem.H + scale * errors, typical, plan)
    yield TableLandscape(problem, problem.H[None] * problem.snr)


def _landscape(problem: Problem, draws: Array, typical: Table, plan: Plan) -> TableLandscape:
    """A fixed receiver's added noise keeps the draws from being told apart."""
    channels = draws * problem.snr
    if plan.fixed:
        drives = typical.X.reshape(-1, problem.N) - blocked_drives(problem)
        masses = masses_in(typical)
        errors = channels - problem.H * problem.snr
        spread = np.sqrt((errors @ (drives.T * masses @ drives) * errors).sum(axis=2).mean(axis=0))
        count = max(plan.draws, len(draws))
        channels = channels / extra_noise(reach_of_drives(channels).max(axis=0), spread, count)[:, None]
    return TableLandscape(problem, channels, fixed=plan.fixed, rough=True)
