"""Values as a file gives them -> linear gains."""

import logging
import math

import numpy as np

from lumishape.runtime.checks import Array, InputError

UNITS = ("linear", "db", "loss_db")
DARKNESS = {"db": -math.inf, "loss_db": math.inf}  # a gain of 0
_LEAST_LOSS = 20  # dB; a gain of 100 or more is not an optical channel's


def linear_gains(H: Array, unit: str | None, scale: float, source: str) -> Array:
    if unit is None:
        _check_linear(H, scale)
        if H.min() < 0:
            logging.getLogger("lumishape").warning(
                f"warning: {source} has negative gains, which are used as they stand"
            )
    with np.errstate(over="ignore"):
        if unit in DARKNESS:
            levels = H if unit == "db" else -H
            _check_levels(levels, H, unit)
            H = 10 ** (levels / 10)
        H = H * scale
    if not np.isfinite(H).all():
        raise InputError("its gains overflow after channel.unit and channel.scale")
    return H


def _span(H: Array) -> str:
    return f"its values ({H.min():g} to {H.max():g})"


def _check_linear(H: Array, scale: float) -> None:
    levels = np.median(H) <= -1 or (H.max() <= 0 and H.min() <= -1)
    losses = scale == 1 and H.min() >= _LEAST_LOSS and H.max() <= min(250, 5 * H.min())
    if levels or losses:
        remedy = "db if they are 10·log10(gain)" if levels else "loss_db if they are path losses"
        raise InputError(f"{_span(H)} look like dB; set channel.unit={remedy}, or channel.unit=linear")


def _check_levels(levels: Array, H: Array, unit: str) -> None:
    if H.min() >= 0 and 0 < H.max() < 0.1:
        raise InputError(f"{_span(H)} look like linear gains; leave out channel.unit={unit}")
    lit = levels[np.isfinite(levels)]
    if lit.size and lit.min() >= 0 and np.median(lit) >= _LEAST_LOSS:
        what, other = ("path losses", "loss_db") if unit == "db" else ("gains in dB", "db")
        raise InputError(f"{_span(H)} look like {what}; set channel.unit={other}")
    if levels.max() >= 0 and -1000 < levels[levels < 0].max(initial=-np.inf) <= -30:
        user, led = np.argwhere(levels >= 0)[0]
        dark = "-Inf" if unit == "db" else "Inf"
        raise InputError(
            f"user {user + 1}, LED {led + 1}: {H[user, led]:g} dB is far above the other gains; write "
            f"{dark} for no light, or set channel.labels=true if the column names the users"
        )
