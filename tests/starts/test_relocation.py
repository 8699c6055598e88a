import numpy as np
import pytest

from lumishape import Design, Problem, evaluate
from lumishape.methods.starts.tables.first_tables import TableStarts
from lumishape.methods.starts.tables.moves import relocated
from lumishape.methods.starts.tables.table import Table


@pytest.mark.parametrize("sizes", [(4, 4), (3, 3)])
def test_combinations_that_start_anywhere_move_apart_until_both_users_decode_nearly_all(sizes):
    problem = Problem(np.eye(2), 4, 15, transmitter="nonlinear")  # levels can lie 20 σ apart
    rng = np.random.default_rng(0)
    starts = TableStarts(problem, rng)
    table = Table(np.zeros((*sizes, 2)), [np.full(size, 1 / size) for size in sizes])
    for _ in range(3):
        table = relocated(starts, table)
    unused = [(0, 4 - size) for size in sizes]
    design = Design.from_table(np.pad(table.X, [*unused, (0, 0)]), list(map(np.pad, table.pmfs, unused)))
    assert np.abs(table.X).max() <= 1
    assert evaluate(problem, design)["sum_rate"] > 0.95 * np.log2(sizes).sum()
