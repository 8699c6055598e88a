"""Leaps from a table to a neighbour that no ascent would reach."""

import numpy as np

from lumishape.precoding.tables._relocation import relocated
from lumishape.precoding.tables._starts import TableStarts
from lumishape.precoding.tables._table import Table, without_unused
from lumishape.transmitter import clipped

_RARE = 1e-3  # a symbol with less probability gives up its place


def neighbouring_table(starts: TableStarts, table: Table) -> Table:
    if starts.free_sizes:
        table = without_unused(table, _RARE)
    moves = [_kicked, _stretched, _shuffled_in_part]
    if starts.free_sizes:
        moves += [_with_split_symbol, _with_split_symbol, _without_a_symbol]
    elif len(starts.allowed_orders) > 1:
        moves.append(_with_other_order)
    if starts.bitwise:
        moves += [_relabelled, _relabelled]
    count = int(starts.rng.integers(3))
    for _ in range(count):
        table = moves[starts.rng.integers(len(moves))](starts, table)
    if not count or starts.rng.random() < 0.5:  # most leaps leave some combinations where a better place is free
        table = relocated(starts, table)
    return table


def _noisy(starts: TableStarts, table: Table, sigmas: float) -> Table:
    noise = starts.rng.standard_normal(table.X.shape) * starts.sigma * sigmas
    return table._replace(X=clipped(table.X + noise))


def _kicked(starts: TableStarts, table: Table) -> Table:
    return _noisy(starts, table, 10 ** starts.rng.uniform(0, 0.7))


def _stretched(starts: TableStarts, table: Table) -> Table:
    """Scale and shift each LED, which moves the outer levels off the limit or into it."""
    N = table.X.shape[-1]
    factors = starts.rng.lognormal(0, 0.25, N)
    shifts = starts.rng.normal(0, 1.5 * starts.sigma, N)
    return table._replace(X=clipped(table.X * factors + shifts))


def _shuffled_in_part(starts: TableStarts, table: Table) -> Table:
    """Shift one user's symbols cyclically, beside some of another's: a step of a modulo precoder."""
    if starts.K < 2:
        return _kicked(starts, table)
    rng = starts.rng
    user, other = rng.permutation(starts.K)[:2]
    X = table.X.copy()
    view = np.moveaxis(X, (other, user), (0, 1))
    part = rng.integers(len(view))
    view[part] = np.roll(view[part], rng.choice([-1, 1]), axis=0)
    return table._replace(X=X)


def _with_split_symbol(starts: TableStarts, table: Table) -> Table:
    """Give a user one more symbol, beside a likely one; if it has all M, in place of its rarest."""
    user = int(starts.rng.integers(starts.K))
    p = table.pmfs[user]
    symbols = np.arange(len(p))
    if len(p) == starts.allowed_orders[-1]:
        symbols = np.delete(symbols, p.argmin())
    symbols = np.append(symbols, starts.rng.choice(symbols, p=p[symbols] / p[symbols].sum()))
    return _noisy(starts, table.with_symbols(user, symbols, p[symbols] / np.bincount(symbols)[symbols]), 1.0)


def _without_a_symbol(starts: TableStarts, table: Table) -> Table:
    user = int(starts.rng.integers(starts.K))
    p = table.pmfs[user]
    if len(p) == 1:
        return _kicked(starts, table)
    symbols = np.delete(np.arange(len(p)), starts.rng.integers(len(p)))
    return table.with_symbols(user, symbols, p[symbols])


def _with_other_order(starts: TableStarts, table: Table) -> Table:
    """Give one user the next order above or below."""
    user = int(starts.rng.integers(starts.K))
    size = table.sizes[user]
    allowed = starts.allowed_orders
    order = int(starts.rng.choice([*allowed[allowed < size][-1:], *allowed[allowed > size][:1]]))
    symbols = np.linspace(-0.49, size - 0.51, order).round().astype(int)
    return _noisy(starts, table.with_symbols(user, symbols, np.ones(order)), 1.0)


def _relabelled(starts: TableStarts, table: Table) -> Table:
    """Swap two of a user's symbols or shift them all, which changes only the bits that they stand for."""
    rng = starts.rng
    user = int(rng.integers(starts.K))
    symbols = np.arange(table.sizes[user])
    if rng.random() < 0.5:
        pair = rng.permutation(symbols)[:2]
        symbols[pair] = pair[::-1]
    else:
        symbols = np.roll(symbols, rng.choice([-1, 1]))
    return table.with_symbols(user, symbols, np.ones(len(symbols)))
