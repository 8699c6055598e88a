"""Finds the highest code rate at which each user's frames get through.

A bisection in steps of 0.006 bit finds it. It is then confirmed on new frames; if too many are lost, it steps down and
is tried on new frames again. The matcher is one to one, so its sequences are drawn directly. Other users send
independent symbols from their PMFs, and under channel error each frame meets a new draw.

With hardware, each of the receiver's stages has frames and a code rate of its own. While one stage's rate is searched
for, the stages before it carry pilots. In the confirmation all carry data, and a stage gets what the earlier ones
decoded, right or wrong.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betaincinv, entr

from lumishape.evaluation.design_rates import drawn_rates, term_rates
from lumishape.evaluation.equalizer import equalised, stage_problems
from lumishape.link.alphabet import Alphabet, with_own_labels
from lumishape.link.channel import Reception, channel_for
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

Framings = Sequence[Framing | None]  # of each stage


class CodedUser:
    """One user's frames, among the other users' independent symbols."""

    slots = 1  # that one of the code's symbols takes

    def __init__(self, problem: Problem, design: Design, user: int, settings: LinkSettings, bar: ProgressBar) -> None:
        self.problem = problem
        self.user = user
        self.bar = bar
        self.rng = generator(problem.seed, RandomStream.CODED_LINK, user)
        self.transmitter = transmitter_of(design)
        self.mean_drives: list[Array] = []  # of each block
        self._framings: dict[int, Framing] = {}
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
            h = equalised(problem, design).G[user]
            y = self._drives(trial) @ h + self.rng.standard_normal(len(trial))
            posteriors = self.detector_for(h).posteriors(y, user)
            self.alphabet = Alphabet(design, user, settings.frame_bits, posteriors)
            self.symbol_of = self.alphabet.symbols
        self.options = self.alphabet.information_bits()
        self.P = self.P.copy()
        self.P[user] = np.bincount(self.symbol_of, self.alphabet.P, self.P.shape[1])
        self.detector_for = detectors_for(self.transmitter, self.P)
        self.channel = channel_for(problem, user, self.rng, self._pilots, self.P.shape[1])

    def _random_symbols(self, count: int) -> np.ndarray:
        return np.column_stack([self.rng.choice(len(p), count, p=p / p.sum()) for p in self.P])

    def _pilots(self, count: int) -> tuple[np.ndarray, Array]:
        symbols = self._random_symbols(count)
        return symbols[:, [self.user]], self.transmitter.drive(symbols)

    def _drives(self, own: np.ndarray) -> Array:
        """Return the drives for this user's symbols, beside random ones of the others."""
        symbols = self._random_symbols(len(own))
        symbols[:, self.user] = own
        drives = self.transmitter.drive(symbols)
        self.mean_drives.append(drives.mean(axis=0))
        return drives

    def _symbols(self, labels: np.ndarray) -> np.ndarray:
        return np.asarray(self.symbol_of[labels])

    def _by_label(self, posteriors: Array) -> Array:
        return np.asarray(posteriors[:, self.symbol_of] * (self.alphabet.P > 0))

    def _pilot_labels(self, count: int) -> np.ndarray:
        P = self.alphabet.P
        return self.rng.choice(len(P), (count, self.alphabet.length), p=P / P.sum())

    def decoded(
        self, receptions: Sequence[Reception], framings: Framings, pilots: dict[int, np.ndarray]
    ) -> dict[int, np.ndarray]:
        """Be the receiver: return each data stage's bits [blocks, k], from what was received and the pilots' labels."""
        bits = {}
        last = max(stage for stage, framing in enumerate(framings) if framing)
        for stage, framing in enumerate(framings[: last + 1]):
            if framing:
                outputs = (reception.output(stage) for reception in receptions)
                posteriors = [self._by_label(self.detector_for(h).posteriors(y, self.user)) for y, h in outputs]
                bits[stage] = framing.receive(np.array(posteriors))
            if stage < last:
                labels = framing.labels_of(bits[stage]) if framing else pilots[stage]
                for reception, frame in zip(receptions, labels, strict=True):
                    reception.feed_back(stage, self._symbols(frame)[:, None])
        return bits

    def lost(self, framings: Framings, blocks: int, allowed: int) -> np.ndarray:
        """Send blocks with a frame for each stage, and return which were lost, [blocks, stages].

        A stage without a framing carries pilots. It stops once any stage has lost more than `allowed`.
        """
        rate = np.mean([framing.rate for framing in framings if framing]) / self.slots
        self.bar.note(f"user {self.user + 1} at {rate:.3f} bit")
        self.mean_drives = []
        lost = np.zeros((blocks, len(framings)), bool)
        for done in range(0, blocks, _BATCH):
            count = min(_BATCH, blocks - done)
            sent = {stage: framing.send(count, self.rng) for stage, framing in enumerate(framings) if framing}
            pilots = {stage: self._pilot_labels(count) for stage in range(len(framings)) if stage not in sent}
            labels = np.stack([sent[s][1] if s in sent else pilots[s] for s in range(len(framings))], axis=1)
            receptions = [
                self.channel.receive(self._drives(np.column_stack(list(map(self._symbols, frames))).ravel()), H)
                for frames, H in zip(labels, unseen_channels(self.problem, count, self.rng), strict=True)
            ]
            for stage, bits in self.decoded(receptions, framings, pilots).items():
                lost[done : done + count, stage] = (bits != sent[stage][0]).any(axis=1)
            self.bar.advance(count * len(sent))
            if lost.sum(axis=0).max() > allowed:
                break
        return lost

    def best_rates(self, gmis: Sequence[float], frames: int) -> tuple[Framings, np.ndarray]:
        """Return each stage's framing, if any gets through, and how many it lost of `frames` new ones."""
        options = self.options
        steps = [max(1, round(_STEP * self.alphabet.length))] * len(gmis)
        sizes = [self._highest_trial(stage, gmi, steps[stage]) for stage, gmi in enumerate(gmis)]
        # So few frames may pass by luck.
        sizes = [max(k - steps[0], options[0]) if k is not None and k < options[-1] else k for k in sizes]
        allowed = int(LOST * frames)
        while any(sizes):
            framings = [None if k is None else self._framing(k) for k in sizes]
            lost = self.lost(framings, frames, allowed)
            if lost.sum(axis=0).max() <= allowed:
                return framings, lost.sum(axis=0)
            for stage in np.unique(lost[lost.any(axis=1)].argmax(axis=1)):  # where each loss began
                k = sizes[stage]
                sizes[stage] = None if k is None or k == options[0] else max(k - steps[stage], options[0])
                steps[stage] = steps[stage] * 3 // 2 + 1
        return [None] * len(gmis), np.zeros(len(gmis), int)

    def _framing(self, k: int) -> Framing:
        if k not in self._framings:
            self._framings[k] = framing_for(self.alphabet, k)
        return self._framings[k]

    def _highest_trial(self, stage: int, gmi: float, step: int) -> int | None:
        """Return about the largest k at which a trial loses no frame: leap down until one passes, then bisect."""
        alphabet, options = self.alphabet, self.options

        def passes(k: int) -> bool:
            framings = [self._framing(k) if each == stage else None for each in range(self.channel.stages)]
            return not self.lost(framings, _TRIAL, 0).any()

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

    def _symbols(self, labels: np.ndarray) -> np.ndarray:
        return slots_of(labels, self.slots)

    def _by_label(self, posteriors: Array) -> Array:
        return position_posteriors(posteriors, self.slots)


def coded_rates(problem: Problem, design: Design, settings: LinkSettings) -> tuple[list[dict[str, Any]], list[Array]]:
    """Return each user's delivered rate, with what is lost of its GMI; and the mean drives of the confirming frames."""
    design, slots = _as_sent(equalised(problem, design), with_own_labels(design))
    new_user = CodedUser if slots is None else partial(PulsedUser, slots=slots)
    stages = stage_problems(problem, design)
    gmi = np.array([_reported_gmi(stage, design) for stage in stages]).T
    usable = np.array([_usable_gmi(stage, design) for stage in stages]).T
    entries, mean_drives = [], []
    with ProgressBar("coded frames", None, delay=2) as bar:
        for k in range(problem.K):
            entry = {"information_rate": 0.0, "code_rate": 0.0, "frames": 0, "frame_errors": 0, "matcher_loss": 0.0}
            if gmi[k].mean() > _SERVED:
                user = new_user(problem, design, k, settings, bar)
                entry |= _delivery(user, gmi[k], usable[k], settings.frames)
                mean_drives += user.mean_drives
            entry["exact_gmi"] = float(gmi[k].mean())
            entry["channel_loss"] = float((gmi[k] - usable[k]).mean())
            explained = entry["information_rate"] + entry["matcher_loss"] + entry.get("pilot_loss", 0.0)
            entry["code_loss"] = float(usable[k].mean()) - explained
            entries.append(entry)
    return entries, mean_drives


def _usable_gmi(problem: Problem, design: Design) -> Array:
    """A frame meets one channel, so no code beats the GMI that all but 1% of them have."""
    drawn = np.concatenate([rates for _, _, rates in drawn_rates(design, Draws(problem), BY_BIT)])
    return np.asarray(np.quantile(drawn, LOST, axis=0))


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


def _delivery(user: CodedUser, gmis: Array, usable: Array, frames: int) -> dict[str, Any]:
    """`gmis` and `usable` hold a number for each stage."""
    framings, losses = user.best_rates((np.minimum(gmis, usable + _LUCK) * user.slots).tolist(), frames)
    if not any(framings):
        reason = _why_undelivered(user, gmis.max(), usable.max())
        logging.getLogger("lumishape").warning(f"warning: user {user.user + 1} gets no coded frames: {reason}")
        return {"undelivered": reason}

    def by_stage(name: str) -> Array:
        return np.array([getattr(framing, name) if framing else 0.0 for framing in framings])

    rate, lost = float(by_stage("rate").mean()) / user.slots, int(losses.max())
    entry = {
        "information_rate": rate * user.channel.payload_share,
        "code_rate": float(by_stage("code_rate").mean()),
        "frames": frames,
        "frame_errors": lost,
        "frame_error_bound": float(betaincinv(lost + 1, frames - lost, 0.95)),
        "frame_length": user.alphabet.length * user.slots,
        "slots": user.slots,
        "matcher_loss": float(by_stage("matcher_loss").mean()),
    }
    if user.problem.hardware is None:
        return entry
    stages = {"stage_code_rates": by_stage("code_rate").tolist(), "stage_frame_errors": losses.tolist()}
    return entry | stages | {"pilot_loss": rate * (1 - user.channel.payload_share)}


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
