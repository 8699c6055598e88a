"""Sorts a problem's users and LEDs, so that the solver's answer does not depend on their numbering."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from lumishape.model.design import Design, linear_transmitter
from lumishape.model.problem import Problem, blocked_drives, user_weights
from lumishape.model.transmitter.nonlinear import TableTransmitter
from lumishape.rates.decoders import Decoder

_LEVEL_DIGITS = 12  # to which d and 1 - (1 - d) agree
Restore = Callable[[Design], Design]


def in_standard_form(problem: Problem) -> tuple[Problem, Restore]:
    """Return an equivalent problem, and what takes its designs back to the given one."""
    ordered, renumbered = _in_standard_order(problem)
    if problem.dimming is None:
        return ordered, renumbered
    # A bright lamp is a dim one upside down. Solving only the dim one gives both the same rate.
    levels = np.full(problem.N, ordered.dimming)
    given = levels.round(_LEVEL_DIGITS)
    mirrored = (1 - levels).round(_LEVEL_DIGITS)
    if (mirrored.sum(), *mirrored) < (given.sum(), *given):
        return replace(ordered, dimming=mirrored), lambda design: renumbered(_upside_down(design))
    return replace(ordered, dimming=given), renumbered


def _upside_down(design: Design) -> Design:
    """Return the design that sends -x in place of x."""
    if isinstance(design.nonlinear, TableTransmitter):
        return replace(design, nonlinear=TableTransmitter(-design.nonlinear.X))
    return replace(design, W=-linear_transmitter(design).W, bias=-design.bias)


def _in_standard_order(problem: Problem) -> tuple[Problem, Restore]:
    """Return the problem with its users and LEDs sorted by their gains, and what takes a design back to the given one.

    Recorded channels and a user's own law of error know the given numbering, so they keep it.
    """
    if problem.error.samples is not None or problem.error.law is not None:
        return problem, lambda design: design
    H = problem.gains(problem.H, snr_db=0)
    # Users may have the same gains, from other LEDs. What those LEDs give to all then decides.
    totals = np.sort(H, axis=0).sum(axis=0)
    tie_breaks = np.sort(H * totals, axis=1)
    users = np.lexsort([user_weights(problem), *tie_breaks.T, *np.sort(H, axis=1).T])
    if problem.chosen.objective.knows_users:
        users = np.arange(problem.K)
    leds = np.lexsort([np.abs(blocked_drives(problem)).round(9), *H[users]])
    room = None
    if problem.room is not None and problem.error.moves:
        room = replace(
            problem.room,
            users=problem.room.users[users],
            user_normals=problem.room.user_normals[users],
            leds=problem.room.leds[leds],
            led_normals=problem.room.led_normals[leds],
        )
    ordered = replace(
        problem,
        H=problem.H[users][:, leds],
        room=room,
        weights=None if problem.weights is None else problem.weights[users],
        eavesdroppers=None if problem.eavesdroppers is None else problem.eavesdroppers[:, leds],
        min_rate=None if problem.min_rate is None else np.full(problem.K, problem.min_rate)[users],
        noise=None if problem.noise is None else problem.noise[users],
        dimming=None if problem.dimming is None else np.full(problem.N, problem.dimming)[leds],
    )
    return ordered, partial(_renumbered, np.argsort(users), np.argsort(leds), problem.chosen.decoder)


def _renumbered(users: np.ndarray, leds: np.ndarray, decoder: Decoder, design: Design) -> Design:
    """Return the design whose user k and LED n are this one's users[k] and leds[n]."""
    streams = np.append(users, np.arange(len(users), len(design.P)))  # a common or jamming stream stays the last
    P = design.P[streams]
    orders = design.orders[streams]
    if isinstance(design.nonlinear, TableTransmitter):
        return Design.from_table(design.nonlinear.X.transpose(*users, -1)[..., leds], P, orders=orders)
    new_number = np.argsort(streams)
    return Design(
        linear_transmitter(design).W[leds][:, streams],
        P,
        design.amplitudes[streams],
        decoding=[new_number[list(design.decoding[user])].tolist() for user in users],
        shares=None if design.shares is None else design.shares[users],
        orders=orders,
        labels=decoder.used(design.labels[streams]),
        bias=design.bias[leds],
    )
