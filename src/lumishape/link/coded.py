"""Finds the highest code rate at which each user's frames get through.

A bisection in steps of 0.006 bit finds it. It is then confirmed on new frames; if too many are lost, it steps down and
is tried on new frames again. The matcher is one to one, so its sequences are drawn directly. Other users send
independent symbols from their PMFs, and under channel error each frame meets a new draw.
"""

import logging
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv, entr

from lumishape.evaluation.design_rates import drawn_rates, term_rates
from lumishape.link.alphabet import Alphabet, with_own_labels
from lumishape.link.detector import detectors_for
from lumishape.link.frames import Framing, framing_for
from lumishape.link.pulses import as_pulses, is_on_off, position_posteriors, random_pulses, slots_of
from lumishape.link.settings import LinkSettings
from lumishape.model.design import Design, linear_transmitter, transmitter_of
from lumishape.model.draws import Draws, unseen_channels
from lumishape.model.problem import Problem
from lumishape.model.transmitter.linear import LinearTransmitter
from lumishape.rates.decoders import BY_BIT
from lumishape.runtime.checks import Array, InputError, Integers
from lumishape.runtime.limits import SIGNAL_KEYS
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.random_streams import RandomStream, generator

LOST = 0.01  # the share of frames that may be lost
_STEP = 0.006  # bit/symbol, the search's resolution
_FIRST_GAP = 16  # steps below the GMI, about where this code works
_TRIAL = 40  # frames that must all arrive, for the search to go higher
_BATCH = 16  # frames that are decoded together: the vector lanes of two threads
_SERVED = 1e-3  # bit/symbol; a user with less GMI is sent nothing
_LUCK = 0.1  # bit/symbol above the worst channels' GMI, which a few hundred frames may happen not to meet


class CodedUser:
    """One user's frames, among the other users' independent symbols."""

    slots = 1  # that one of the code's symbols takes

    def __init__(self, problem: Problem, design: Design, user: int, settings: LinkSettings, bar: ProgressBar) -> None:
        self.problem = problem
        self.user = user
        self.bar = bar
        self.rng = generator(problem.seed, RandomStream.CODED_LINK, user)
        self.transmitter = transmitter_of(design)
        self.mean_drives: list[Array] = []  # of each frame
        self.P = design.P
        if isinstance(self.transmitter, LinearTransmitter):
            self.alphabet = Alphabet(design, user, settings.frame_bits)
            # This user's levels go by label, and include any mirror images that the design lacks.
            self.symbol_of = np.arange(len(self.alphabet.P))
            padding = (0, 0), (0, max(len(self.symbol_of) - problem.M, 0))
            levels = np.pad(design.amplitudes, padding)
            levels[user, self.symbol_of] = self.alphabet.levels
            self.transmitter = replace(self.transmitter, amplitudes=levels)
            self.P = np.pad(design.P, padding)
        else:
            self.detector_for = detectors_for(self.transmitter, design.P)
            trial = self.rng.choice(problem.M, settings.frame_bits, p=design.P[user] / design.P[user].sum())
            posteriors = self._posteriors(trial, problem.G[user])
            self.alphabet = Alphabet(design, user, settings.frame_bits, posteriors)
            self.symbol_of = self.alphabet.symbols
        self.options = self.alphabet.information_bits()
        self.P = self.P.copy()
        self.P[user] = np.bincount(self.symbol_of, self.alphabet.P, self.P.shape[1])
        self.detector_for = detectors_for(self.transmitter, self.P)

    def _random_symbols(self, count: int) -> np.ndarray:
        return np.column_stack([self.rng.choice(len(p), count, p=p / p.sum()) for p in self.P])

    def _posteriors(self, own: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Send this user's symbols over the channel h [N], which includes A/σ; return their posteriors."""
        symbols = self._random_symbols(len(own))
        symbols[:, self.user] = own
        drives = self.transmitter.drive(symbols)
        self.mean_drives.append(drives.mean(axis=0))
        y = drives @ h + self.rng.standard_normal(len(own))
        return self.detector_for(h).posteriors(y, self.user)

    def _received(self, labels: np.ndarray, h: np.ndarray) -> np.ndarray:
        """Send one frame; return the posteriors [length, labels]."""
        return np.asarray(self._posteriors(self.symbol_of[labels], h)[:, self.symbol_of] * (self.alphabet.P > 0))

    def lost(self, framing: Framing, frames: int, allowed: int) -> int:
        """Send new frames, and return how many were lost; stop once that is more than `allowed`."""
        self.bar.note(f"user {self.user + 1} at {framing.rate / self.slots:.3f} bit")
        self.mean_drives = []
        lost = 0
        for done in range(0, frames, _BATCH):
            count = min(_BATCH, frames - done)
            bits, labels = framing.send(count, self.rng)
            channels = self.problem.gains(unseen_channels(self.problem, count, self.rng))[:, self.user]
            received = np.array([self._received(frame, h) for frame, h in zip(labels, channels, strict=True)])
            lost += int((framing.receive(received) != bits).any(axis=1).sum())
            self.bar.advance(count)
            if lost > allowed:
                break
        return lost

    def best_rate(self, gmi: float, frames: int) -> tuple[Framing, int] | None:
        """Return the framing, and the frames that it lost among `frames` new ones."""
        options = self.options
        step = max(1, round(_STEP * self.alphabet.length))
        k = self._highest_trial(gmi, step)
        if k is None:
            return None
        if k < options[-1]:  # so few frames pass by luck
            k = max(k - step, options[0])
        allowed = int(LOST * frames)
        while True:
            framing = framing_for(self.alphabet, k)
            lost = self.lost(framing, frames, allowed)
            if lost <= allowed:
                return framing, lost
            if k == options[0]:
                return None
            k = max(k - step, options[0])
            step = step * 3 // 2 + 1

    def _highest_trial(self, gmi: float, step: int) -> int | None:
        """Return about the largest k at which a trial loses no frame: leap down until one passes, then bisect."""
        alphabet, options = self.alphabet, self.options

        def passes(k: int) -> bool:
            return not self.lost(framing_for(alphabet, k), _TRIAL, 0)

        # A frame carries H(P) - (n - k) / length bit/symbol, and no more than the GMI gets through.
        entropy = entr(alphabet.P).sum() / np.log(2)
        failing = min(options.stop, int((gmi + alphabet.bits - entropy) * alphabet.length) + step)
        if failing <= options[0]:
            return None
        passing = options[-1] if failing == options.stop else max(options[0], failing - _FIRST_GAP * step)
        leap = _FIRST_GAP // 2 * step
        while not passes(passing):
            if passing == options[0]:
                return None
            failing = passing
            passing = max(options[0], failing - leap)
            leap *= 2
        while failing - passing > step:
            middle = (passing + failing) // 2
            if passes(middle):
                passing = middle
            else:
                failing = middle
        return passing


class PulsedUser(CodedUser):
    """Its code's symbols are pulse positions, and so are the other users'. Its own rates are per word."""

    def __init__(
        self, problem: Problem, design: Design, user: int, settings: LinkSettings, bar: ProgressBar, slots: Integers
    ) -> None:
        super().__init__(problem, design, user, settings, bar)
        self.all_slots = slots
        self.slots = int(slots[user])
        self.transmitter = linear_transmitter(design)
        self.P = design.P
        self.detector_for = detectors_for(self.transmitter, design.P)
        positions = max(self.slots, 2)
        self.alphabet = Alphabet(Design([[1.0]], [[1 / positions] * positions]), 0, settings.frame_bits)
        self.options = self.alphabet.information_bits()

    def _random_symbols(self, count: int) -> np.ndarray:
        return random_pulses(count, self.all_slots, self.rng)

    def _received(self, labels: np.ndarray, h: np.ndarray) -> np.ndarray:
        return position_posteriors(self._posteriors(slots_of(labels, self.slots), h), self.slots)


def coded_rates(problem: Problem, design: Design, settings: LinkSettings) -> tuple[list[dict[str, Any]], list[Array]]:
    """Return each user's delivered rate, with what is lost of its GMI; and the mean drives of the confirming frames."""
    design, slots = _as_sent(problem, with_own_labels(design))
    new_user = CodedUser if slots is None else partial(PulsedUser, slots=slots)
    mean_drives = []
    gmi = _reported_gmi(problem, design)
    # A frame meets one channel, so no code beats the GMI that all but 1% of them have.
    drawn = np.concatenate([rates for _, _, rates in drawn_rates(design, Draws(problem), BY_BIT)])
    usable = np.quantile(drawn, LOST, axis=0).tolist()
    entries = []
    with ProgressBar("coded frames", None, delay=2) as bar:
        for k in range(problem.K):
            entry = {"information_rate": 0.0, "code_rate": 0.0, "frames": 0, "frame_errors": 0, "matcher_loss": 0.0}
            if gmi[k] > _SERVED:
                user = new_user(problem, design, k, settings, bar)
                entry |= _delivery(user, gmi[k], usable[k], settings.frames)
                mean_drives += user.mean_drives
            entry["exact_gmi"] = gmi[k]
            entry["channel_loss"] = gmi[k] - usable[k]
            entry["code_loss"] = usable[k] - entry["information_rate"] - entry["matcher_loss"]
            entries.append(entry)
    return entries, mean_drives


def _reported_gmi(problem: Problem, design: Design) -> list[float]:
    return list(term_rates(design, problem.G[None], BY_BIT)[0].tolist())


def _as_sent(problem: Problem, design: Design) -> tuple[Design, Integers | None]:
    """Return the design that the frames use, and the slots of its pulse positions, if any; or refuse."""
    gmi = _reported_gmi(problem, design)
    unsendable = [k for k in range(problem.K) if gmi[k] > _SERVED and not Alphabet(design, k, 1).sendable]
    if not unsendable:
        return design, None
    if is_on_off(problem, design):
        return as_pulses(problem, design)
    raise InputError(_why_unsendable(problem, design, unsendable[0]))


def _why_unsendable(problem: Problem, design: Design, user: int) -> str:
    if (order := design.orders[user]) & (order - 1):
        return f"user {user + 1} has {order} levels, and the code needs a power of two; design it with decoder=bit"
    remedy = "decoder=bit"
    if problem.dimming is not None:
        remedy = "decoder=bit and shaping=" + ("uniform" if design.nonlinear else "geometric")
        remedy += ", or with M=2 transmitter=linear for pulse positions"
    return (
        f"user {user + 1}'s constellation is not symmetric, so parity cannot ride on its signs; "
        f"design it with {remedy}, or use link.code=none"
    )


def _delivery(user: CodedUser, gmi: float, usable: float, frames: int) -> dict[str, Any]:
    best = user.best_rate(min(gmi, usable + _LUCK) * user.slots, frames)
    if best is None:
        reason = _why_undelivered(user, gmi, usable)
        logging.getLogger("lumishape").warning(f"warning: user {user.user + 1} gets no coded frames: {reason}")
        return {"undelivered": reason}
    framing, lost = best
    return {
        "information_rate": framing.rate / user.slots,
        "code_rate": framing.code_rate,
        "frames": frames,
        "frame_errors": lost,
        "frame_error_bound": float(betaincinv(lost + 1, frames - lost, 0.95)),
        "frame_length": framing.length * user.slots,
        "slots": user.slots,
        "matcher_loss": framing.matcher_loss,
    }


def _why_undelivered(user: CodedUser, gmi: float, usable: float) -> str:
    """Name the cause, and only remedies that are not set already."""
    problem, alphabet = user.problem, user.alphabet
    lowest = framing_for(alphabet, user.options[0])
    rate = lowest.rate / user.slots
    if usable < gmi and rate < gmi:
        return (
            f"a frame meets one channel, and in the worst {LOST:.0%} of the draws its GMI is at most {usable:.2f} "
            f"({gmi:.2f} on the reported channel), while the lowest code rate sends {rate:.2f} bit/symbol; "
            "only less channel error, or more light in those draws, helps"
        )
    unset = []
    if alphabet.bits > 1 and user.slots == 1:
        wanted = {"decoder": "bit", "order": "best"} | ({"shaping": "uniform"} if alphabet.shaped else {})
        unset = [f"{name}={value}" for name, value in wanted.items() if getattr(problem, name) != value]
    remedy = f"design with {' '.join(unset)}" if unset else f"strengthen the signals ({SIGNAL_KEYS})"
    limit = "amplitude shaping allows" if alphabet.shaped else "the 5G code reaches by repeating its bits"
    return (
        f"the lowest code rate that {limit}, {lowest.code_rate:.2g}, still sends {rate:.2g} "
        f"bit/symbol where its GMI is {gmi:.2g}; {remedy}"
    )
