"""One user's rate under any transmitter, from the list of its noiseless signals.

An atom c is one combination of all users' symbols. It has a probability w_c, and reaches the user as the mean μ_c, in
σ. With φ the noise's density, the own symbol m and y have the joint density

    F_m(y) = Σ_{c: own symbol m} w_c·φ(y - μ_c),

and the rate is Σ_m ∫ F_m·ι_m, with the information density ι_m = log2(F_m / Σ F) - log2 p_m. Up to a constant, ι_m is
also the rate's derivative in F_m. So the gradient in an atom's w_c and μ_c is one more sum over its own stretch of y.

The grid of y comes in blocks of eight points, and only those near an atom exist. Work and memory therefore stay
bounded at any A/σ.
"""

import math
from typing import NamedTuple

import numpy as np

from lumishape.rates.elementary import gaussian, log2
from lumishape.rates.fourier import STEP
from lumishape.runtime.checks import InputError
from lumishape.runtime.compile import Bytes, Indices, Vector, helper, inlined, routine
from lumishape.runtime.lanes import WIDTH, Lanes, load, ramp, splat, store, total
from lumishape.runtime.limits import SIGNAL_KEYS

_ROUGH_STEP = 0.6  # σ; good to 1e-4 bit
_SIDE, _ROUGH_SIDE = 2, 1  # blocks on each side of an atom's own: at least 5.6σ, or 4.8σ
_MOST_BYTES = 2**29  # of one user's densities
_TINY = 1e-280  # keeps logarithms finite
_FREE = -1


class Densities(NamedTuple):
    """Each cell's probability, for `rows` densities on one grid, behind a hash table of the blocks in use."""

    values: Vector  # [slots, rows, WIDTH], flat
    slots: Indices  # by position in the hash table
    blocks: Indices  # by slot: the block's number along y
    positions: Indices  # by slot: where it is in the hash table
    windows: Indices  # by slot: the slots of the blocks around it, from the lowest up; [slots, 2·side + 1], flat
    used: Indices  # [1], slots
    row_masses: Vector  # [rows], scratch
    rows: int
    step: float  # σ
    side: int


def new_densities(rows: int, reach: float, atoms: int, rough: bool) -> Densities:
    """Return room for so many atoms, all with |μ| ≤ `reach`."""
    step, side = (_ROUGH_STEP, _ROUGH_SIDE) if rough else (STEP, _SIDE)
    capacity = int(min(2 * reach / (WIDTH * step) + 2 * side + 4, (2 * side + 1) * atoms))
    if not 8 * WIDTH * rows * capacity <= _MOST_BYTES:
        raise InputError(
            f"exact rates for {atoms} combinations of symbols and signals of up to {reach:.2g} σ do not fit in bounded "
            f"memory; use fewer users or a smaller M, or weaken the signals ({SIGNAL_KEYS})"
        )
    return Densities(
        values=np.empty(capacity * rows * WIDTH),
        slots=np.full(2 ** (2 * capacity).bit_length(), _FREE),
        blocks=np.zeros(capacity, np.int64),
        positions=np.zeros(capacity, np.int64),
        windows=np.empty(capacity * (2 * side + 1), np.int64),
        used=np.zeros(1, np.int64),
        row_masses=np.empty(rows),
        rows=rows,
        step=step,
        side=side,
    )


@helper
def clear_densities(densities: Densities) -> None:
    for slot in range(densities.used[0]):
        densities.slots[densities.positions[slot]] = _FREE
    densities.used[0] = 0


@helper
def _slot_of(densities: Densities, block: int) -> int:
    """Return where a block's values are; a new one starts from zero."""
    mask = len(densities.slots) - 1
    position = block & mask
    slot: int = densities.slots[position]
    while slot != _FREE:
        if densities.blocks[slot] == block:
            return slot
        position = (position + 1) & mask
        slot = densities.slots[position]
    slot = densities.used[0]
    if slot == len(densities.blocks):  # only a mean that is not finite gets here, and its rate is NaN anyway
        return 0
    densities.used[0] += 1
    densities.slots[position] = slot
    densities.blocks[slot] = block
    densities.positions[slot] = position
    densities.windows[slot * (2 * densities.side + 1)] = _FREE
    for row in range(densities.rows):
        store(densities.values, (slot * densities.rows + row) * WIDTH, splat(0.0))
    return slot


@routine
def _new_window(densities: Densities, home: int) -> int:
    side = densities.side
    centre = _slot_of(densities, home) * (2 * side + 1) + side
    if densities.windows[centre - side] == _FREE:
        for away in range(-side, side + 1):
            densities.windows[centre + away] = _slot_of(densities, home + away)
    return int(centre)


@inlined
def _window(densities: Densities, home: int) -> int:
    """Return the centre, in `windows`, of the slots around a block. Nearly always, the first look finds it."""
    slot = densities.slots[home & (len(densities.slots) - 1)]
    first = slot * (2 * densities.side + 1)
    if slot == _FREE or densities.blocks[slot] != home or densities.windows[first] == _FREE:
        return int(_new_window(densities, home))
    return int(first + densities.side)


@inlined
def _bell(noise: Lanes, length: float, fall: float) -> tuple[Lanes, Lanes, Lanes]:
    """Return exp(-noise²/2), and the factors that take it a block of this `length` up and down.

    Each further block's factor is `fall` = exp(-length²) times the last one's.
    """
    here = gaussian(noise)
    above = gaussian(noise + length)
    inverse = 1.0 / (here * above)
    return here, above * above * inverse, here * here * inverse * fall


@routine
def add_atoms(densities: Densities, means: Vector, own: Bytes, masses: Vector, share: float, first_row: int) -> None:
    """Add `share` of each atom's probability to the row of its own symbol, counted from `first_row`."""
    values = densities.values
    windows = densities.windows
    stride = densities.rows * WIDTH
    length = WIDTH * densities.step
    fall = math.exp(-length * length)
    offsets = ramp(0.0) * densities.step
    scale = share * densities.step / math.sqrt(2 * math.pi)
    for c in range(len(means)):
        place = means[c] * (1 / length)
        home = np.floor(place)
        centre = _window(densities, int(home))
        row = (first_row + own[c]) * WIDTH
        bell, up, down = _bell(offsets + (home - place) * length, length, fall)
        above = below = bell * (masses[c] * scale)
        at = windows[centre] * stride + row
        store(values, at, load(values, at) + above)
        for away in range(1, densities.side + 1):
            above *= up
            below *= down
            at = windows[centre + away] * stride + row
            store(values, at, load(values, at) + above)
            at = windows[centre - away] * stride + row
            store(values, at, load(values, at) + below)
            up *= fall
            down *= fall


@routine
def pull_atoms(
    densities: Densities, means: Vector, own: Bytes, masses: Vector, share: float, d_means: Vector, d_masses: Vector
) -> None:
    """After `information`, write the rate's gradient in the means and add that in the probabilities.

    They are w_c·E[n·ι(μ_c + n)] and E[ι(μ_c + n)], over the noise n.
    """
    values = densities.values
    windows = densities.windows
    stride = densities.rows * WIDTH
    length = WIDTH * densities.step
    fall = math.exp(-length * length)
    offsets = ramp(0.0) * densities.step
    scale = share * densities.step / math.sqrt(2 * math.pi)
    for c in range(len(means)):
        place = means[c] * (1 / length)
        home = np.floor(place)
        centre = _window(densities, int(home))
        row = own[c] * WIDTH
        noise = offsets + (home - place) * length
        above, up, down = _bell(noise, length, fall)
        below = above
        mean = above * load(values, windows[centre] * stride + row)
        further = splat(0.0)  # the part of the moment that lies beyond the home block's noise
        for away in range(1, densities.side + 1):
            above *= up
            below *= down
            upper = above * load(values, windows[centre + away] * stride + row)
            lower = below * load(values, windows[centre - away] * stride + row)
            mean += upper + lower
            further += (upper - lower) * (away * length)
            up *= fall
            down *= fall
        d_means[c] = total(mean * noise + further) * masses[c] * scale
        d_masses[c] += total(mean) * scale


@helper
def _set_log_priors(densities: Densities) -> None:
    for row in range(densities.rows):
        mass = splat(_TINY)
        for slot in range(densities.used[0]):
            mass += load(densities.values, (slot * densities.rows + row) * WIDTH)
        densities.row_masses[row] = math.log2(total(mass))


@routine
def information(densities: Densities, labels: Indices, scratch: Vector) -> float:
    """Return the rate in bit/symbol, and replace each density by its information density.

    With `labels` [M], which must differ, it is the GMI: log2 P(m | y) becomes Σ_j log2 P(bit j of m | y). `scratch`
    holds a block for each row.
    """
    values = densities.values
    M = densities.rows
    _set_log_priors(densities)
    all_bits = 0
    for label in labels:
        all_bits |= label
    rate = splat(0.0)
    for slot in range(densities.used[0]):
        first = slot * M * WIDTH
        mixture = splat(_TINY)
        for m in range(M):
            mixture += load(values, first + m * WIDTH)
        inverse = 1.0 / mixture
        for m in range(M):
            if len(labels):
                store(scratch, m * WIDTH, splat(0.0))
            else:
                store(scratch, m * WIDTH, log2((load(values, first + m * WIDTH) + _TINY) * inverse))

        bit = 1
        while bit <= all_bits:
            for value in (0, bit):
                agreeing = splat(_TINY)
                for m in range(M):
                    if labels[m] & bit == value:
                        agreeing += load(values, first + m * WIDTH)
                log_posterior = log2(agreeing * inverse)
                for m in range(M):
                    if labels[m] & bit == value:
                        store(scratch, m * WIDTH, load(scratch, m * WIDTH) + log_posterior)
            bit *= 2

        for m in range(M):
            density = load(scratch, m * WIDTH) - densities.row_masses[m]
            rate += load(values, first + m * WIDTH) * density
            store(values, first + m * WIDTH, density)
    return float(total(rate))
