"""The zero-forcing precoder that maximises a sum of piecewise linear functions of the users' gains."""

import math
from collections.abc import Sequence

import numpy as np

from lumishape.model.transmitter.limits import reach_of_drives
from lumishape.model.zero_forcing import NullSpaces
from lumishape.runtime.checks import Array
from lumishape.runtime.interruptible import interruptible


def largest_gains(G: Array) -> Array:
    """Return a bound on each user's gain under zero forcing. G is H · A/σ."""
    beams = NullSpaces(G).beams
    # A column's length along its beam is at most the beam's L1 norm.
    along_beams = np.einsum("kn,nk->k", G, beams) * np.abs(beams).sum(axis=0)
    return np.asarray(np.minimum(reach_of_drives(G), along_beams))


def best_piecewise(
    G: Array,
    knots: Sequence[Array],
    values: Sequence[Array],
    gap: float,
    seconds: float = math.inf,
    nodes: int | None = None,
) -> tuple[Array | None, float]:
    """Return the best precoder that was found, if any, and a proven bound on the sum. Each user's knots start at 0.

    A weak user's rate is convex in its gain, which is why serving fewer users can pay. One binary variable per
    convex bend makes the segments fill in order. The mixed-integer program stops at the relative `gap`, or at its
    limit of `seconds` or `nodes`.
    """
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint, milp

    K, N = G.shape
    nulls = NullSpaces(G)
    # The segments of all users, one after another.
    widths = np.concatenate([np.diff(each) for each in knots])
    rises = np.concatenate([np.diff(each) for each in values])
    slopes = rises / widths
    owner = np.repeat(np.arange(K), [len(each) - 1 for each in knots])
    inner = np.flatnonzero(owner[1:] == owner[:-1])  # those that the same user's next one follows
    bends = inner[slopes[inner + 1] > slopes[inner]]
    segments = sparse.eye_array(len(widths), format="csr")
    # The variables: W's positive and negative parts by column, how full each segment is, and the binaries.
    along = sparse.kron(sparse.eye_array(K), nulls.basis)
    unit_gains = np.einsum("kn,nk->k", G, nulls.beams)
    lengths = sparse.csr_array((widths / unit_gains[owner], (owner, np.arange(len(owner)))))
    wanted = sparse.block_diag(list((nulls.basis @ nulls.beams).T[:, :, None])) @ lengths
    loads = sparse.kron(np.ones((1, K)), sparse.eye_array(N))
    binary = sparse.eye_array(len(bends))
    rows = [
        ([along, -along, -wanted, None], 0, 0),  # each column is its beam at the length that it has filled
        ([loads, loads, None, None], 0, 1),  # the peak limit
        ([None, None, segments[inner] - segments[inner + 1], None], 0, 1),  # no segment is fuller than the last
        ([None, None, segments[bends], -binary], 0, 1),  # at a bend, one is full before the next starts
        ([None, None, -segments[bends + 1], binary], 0, 1),
    ]
    heights = [next(block for block in blocks if block is not None).shape[0] for blocks, _, _ in rows]
    limits = LinearConstraint(
        sparse.block_array([row[0] for row in rows], format="csr"),
        *(np.repeat([row[side] for row in rows], heights) for side in (1, 2)),
    )
    scale = max(max(each[-1] for each in values), 1e-300) / 100  # well above the solver's absolute tolerances
    costs = np.concatenate([np.zeros(2 * K * N), -rises / scale, np.zeros(len(bends))])
    options = {"mip_rel_gap": gap, "time_limit": seconds} | ({"node_limit": nodes} if nodes else {})
    whole = np.arange(len(costs)) >= len(costs) - len(bends)
    found = interruptible(
        lambda: milp(costs, integrality=whole, bounds=Bounds(0, 1), constraints=limits, options=options)
    )
    least_cost = None
    if len(bends):
        least_cost = found.mip_dual_bound
    elif found.success:  # a linear program
        least_cost = found.fun
    bound = math.inf
    if least_cost is not None and math.isfinite(least_cost):
        bound = sum(each[0] for each in values) - least_cost * scale
    if found.x is None:
        return None, bound
    return nulls.feasible((found.x[: K * N] - found.x[K * N : 2 * K * N]).reshape(K, N).T), float(bound)
