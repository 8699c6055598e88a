"""A Monte Carlo run of the whole link, one channel draw per block."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, stdtrit

from lumishape.evaluation.design_rates import term_rates
from lumishape.evaluation.equalizer import stage_problems
from lumishape.evaluation.errors import standard_error
from lumishape.link.channel import channel_for
from lumishape.link.detector import detectors_for
from lumishape.link.equalizer import StagedReception, picture
from lumishape.link.settings import LinkSettings
from lumishape.link.transmitter import LinkTransmitter
from lumishape.model.design import Design
from lumishape.model.draws import unseen_channels
from lumishape.model.problem import Problem, steady_of
from lumishape.model.transmitter.dimming import light_of
from lumishape.rates.constellations import label_bits
from lumishape.rates.decoders import BY_SYMBOL
from lumishape.runtime.checks import Array
from lumishape.runtime.progress_bar import ProgressBar
from lumishape.runtime.random_streams import RandomStream, generator

_AGREEMENT = 0.99995  # of Student's t: a right rate is said to disagree once in 10,000 runs
_UNSEEN_BITS = 20
_WAVEFORM_LOSS = 0.03  # of the rate, at most: filters are short, and are fitted on four samples a symbol
_PICTURED_BLOCKS = 64


def sent_light(mean_drives: Sequence[Array], steady: Array | None) -> tuple[list[float], list[float]]:
    """Return each LED's mean light over all blocks, and that of its worst block, from each block's mean drives [N].

    The worst is the farthest from the `steady` drives, or without those from the mean.
    """
    blocks = np.array(mean_drives)
    mean = blocks.mean(axis=0)
    worst = np.abs(blocks - (mean if steady is None else steady)).argmax(axis=0)
    return light_of(mean).tolist(), light_of(blocks[worst, np.arange(len(mean))]).tolist()


def simulate_link(problem: Problem, design: Design, settings: LinkSettings) -> dict[str, Any]:
    """Send uncoded blocks and, if there is a code, coded frames. Any hardware must have a fixed symbol rate."""
    link = _uncoded(problem, design, settings)
    if settings.code == "none":
        return link
    from lumishape.link.coded import coded_rates  # imports torch

    entries, mean_drives = coded_rates(problem, design, settings)
    users = [user | coded for user, coded in zip(link["users"], entries, strict=True)]
    if mean_drives:
        link["frame_mean_light"], link["worst_frame_light"] = sent_light(mean_drives, steady_of(problem))
    link |= {"users": users, "delivered_sum_rate": sum(user["information_rate"] for user in users)}
    if problem.hardware is not None:
        link["delivered_throughput"] = link["delivered_sum_rate"] * float(problem.hardware.symbol_rate)
    return link


class _Tally(NamedTuple):
    """What one decoder made of one block; or, as arrays, of each block."""

    symbol_errors: Any
    bit_errors: Any
    block_errors: Any
    information: Any  # bit/symbol: H(s) + mean log2 P(s | y)
    bitwise: Any  # bit/symbol: H(s) + mean Σ log2 P(bit | y)
    exact: Any  # the kernel's mutual information on the same channel


class _UncodedLink:
    """Sends block after block, each over a new channel. A decoder is one stream at one user."""

    def __init__(self, problem: Problem, design: Design, settings: LinkSettings) -> None:
        self.problem = problem
        self.settings = settings
        self.rng = generator(problem.seed, RandomStream.LINK)
        self.sender = LinkTransmitter(design, settings)
        self.sent = replace(design, P=self.sender.sent_pmfs())
        self.bits = [
            label_bits(np.where(p > 0, labels, 0)) for labels, p in zip(design.labels, self.sent.P, strict=True)
        ]
        self.decoders = [(user, stream) for user, streams in enumerate(design.decoding) for stream in streams]
        varies = [np.count_nonzero(self.sent.P[stream]) > 1 for _, stream in self.decoders]
        self.stages = stage_problems(problem, self.sent)
        self.reported_rates = self._exact_rates(problem.H)
        self.served = (self.reported_rates > 0) & varies
        self.detector_for = detectors_for(self.sender.transmitter, self.sent.P)
        self.mean_drives: list[Array] = []  # of each block
        self.lowest_current = math.inf
        self.highest_current = -math.inf
        self.channels = [
            channel_for(problem, user, self.rng, partial(self._random_drives, streams), problem.M)
            for user, streams in enumerate(design.decoding)
        ]
        self.seen: list[list[tuple[StagedReception, Array, np.ndarray]]] = [[] for _ in design.decoding]

    def _exact_rates(self, H: Array) -> Array:
        return np.mean([term_rates(self.sent, stage.gains(H)[None], BY_SYMBOL)[0] for stage in self.stages], axis=0)

    def _random_symbols(self, count: int) -> np.ndarray:
        return np.column_stack([self.rng.choice(len(p), count, p=p) for p in self.sent.P])

    def _random_drives(self, streams: Sequence[int], count: int) -> tuple[np.ndarray, Array]:
        symbols = self._random_symbols(count)
        return symbols[:, list(streams)], self.sender.transmitter.drive(symbols)

    def send_block(self) -> list[_Tally]:
        problem, n = self.problem, self.settings.block_length
        block = self.sender.send(self.rng)
        self.lowest_current = min(self.lowest_current, block.currents.min())
        self.highest_current = max(self.highest_current, block.currents.max())
        self.mean_drives.append((block.currents.mean(axis=1) - self.settings.bias) / self.settings.peak)
        H = unseen_channels(problem, 1, self.rng)[0]
        filler = self._random_symbols(self.channels[0].block_length(n) - n)
        symbols = np.vstack([self.sender.design_symbols(block.symbols).T, filler])
        drives = self.sender.transmitter.drive(symbols)
        posteriors = [each for user in range(problem.K) for each in self._posteriors(user, symbols, drives, H)]
        rates = self._exact_rates(H) if problem.uncertain else self.reported_rates
        return [
            self._tally(s, found[:n], symbols[:n, s], block.words[s], exact)
            for (_, s), found, exact in zip(self.decoders, posteriors, rates, strict=True)
        ]

    def _posteriors(self, user: int, symbols: np.ndarray, drives: Array, H: Array) -> Array:
        """Return those of each stream that the user decodes, [streams, n, M].

        Earlier stages and streams are known rightly, as after a code that has decoded them.
        """
        streams, L = list(self.sent.decoding[user]), self.channels[user].stages
        reception = self.channels[user].receive(drives, H)
        posteriors = np.empty((len(streams), len(symbols), self.problem.M))
        outputs = np.empty(len(symbols))
        for stage in range(L):
            y, h = reception.output(stage)
            outputs[stage::L] = y
            detector = self.detector_for(h)
            for found, stream in zip(posteriors, streams, strict=True):
                found[stage::L] = detector.posteriors(y, stream)
                y = detector.cancel(y, stream, symbols[stage::L, stream])
            reception.feed_back(stage, symbols[stage::L][:, streams])
        if isinstance(reception, StagedReception) and len(self.seen[user]) < _PICTURED_BLOCKS:
            self.seen[user].append((reception, outputs, symbols[:, user]))
        return posteriors

    def of_the_waveform(self, user: int) -> dict[str, Any]:
        """Return each stage's SINR and the report's picture, from the blocks that met the first one's filters."""
        if not self.seen[user]:
            return {}
        first = self.seen[user][0][0]
        alike = [
            (outputs, own) for reception, outputs, own in self.seen[user] if reception.equalizer is first.equalizer
        ]
        outputs, own = (np.concatenate(part).reshape(-1, first.equalizer.stages).T for part in zip(*alike, strict=True))
        return {"stage_sinr_db": first.equalizer.sinr_db, "picture": picture(first, list(outputs), list(own))}

    def _tally(self, stream: int, posteriors: Array, true: np.ndarray, word: int, exact: float) -> _Tally:
        bits = self.bits[stream]
        matcher = self.sender.matchers[stream]
        decided = posteriors.argmax(axis=1)
        decided_from_lowest = np.argsort(self.sender.entries[stream])[decided]
        right_bits = np.where(bits[true], posteriors @ bits, posteriors @ (1 - bits))
        return _Tally(
            symbol_errors=(decided != true).sum(),
            bit_errors=(bits[decided] != bits[true]).sum(),
            block_errors=matcher.dematch(decided_from_lowest.tolist()) != word,
            information=matcher.entropy + np.log2(posteriors[np.arange(len(true)), true]).mean(),
            bitwise=matcher.entropy + np.log2(right_bits).sum(axis=1).mean(),
            exact=exact,
        )


def _uncoded(problem: Problem, design: Design, settings: LinkSettings) -> dict[str, Any]:
    """Send blocks until every stream that is served has made the target number of symbol errors at each decoder."""
    link = _UncodedLink(problem, design, settings)
    n = settings.block_length
    blocks: list[Array] = []
    errors = np.zeros(len(link.decoders))
    with ProgressBar("link blocks", settings.max_blocks, delay=5) as bar:
        while len(blocks) < settings.max_blocks:
            if len(blocks) >= settings.min_blocks and (errors[link.served] >= settings.target_errors).all():
                break
            tallies = link.send_block()
            blocks.append(np.array(tallies, dtype=np.float64))
            errors += [tally.symbol_errors for tally in tallies]
            bar.advance()

    allowed_loss = 0.0 if problem.hardware is None else _WAVEFORM_LOSS
    decoders = []
    for (k, s), columns in zip(link.decoders, np.array(blocks).transpose(1, 2, 0), strict=True):
        matcher = link.sender.matchers[s]
        decoders.append(
            {
                "user": k,
                "stream": s,
                "matcher_rate": matcher.bits / n,
                "rate_loss": matcher.rate_loss,
                "composition": matcher.counts,
                **_summary(_Tally(*columns), n, link.bits[s].shape[1], settings.target_errors, allowed_loss),
                **(link.of_the_waveform(k) if k == s else {}),
            }
        )
    users = [each for each in decoders if each["user"] == each["stream"]]
    drive_range = [float(link.lowest_current), float(link.highest_current)]
    found = {"blocks": len(blocks), "block_length": n, "drive_range": drive_range, "users": users}
    found["mean_light"], found["worst_block_light"] = sent_light(link.mean_drives, steady_of(problem))
    if len(decoders) > len(users):
        found["streams"] = decoders
    return found


def _summary(tally: _Tally, n: int, bits: int, target: int, allowed_loss: float) -> dict[str, Any]:
    blocks = len(tally.exact)
    # Paired with the exact rate of the same channels, so the channel's own spread is not counted.
    gaps = tally.information - tally.exact
    error = standard_error(gaps)
    # Errors too rare to have occurred yet can account for a few bits in the whole run.
    allowed_gap = stdtrit(blocks - 1, _AGREEMENT) * error + _UNSEEN_BITS / (n * blocks) + 1e-5
    return {
        "symbol_errors": int(tally.symbol_errors.sum()),
        "reached_target": bool(tally.symbol_errors.sum() >= target),
        **_error_rate("ser", tally.symbol_errors, n),
        **_error_rate("ber", tally.bit_errors, n * bits),
        **_error_rate("block_error_rate", tally.block_errors, 1),
        "gmi": max(0.0, float(tally.bitwise.mean())),
        "gmi_se": standard_error(tally.bitwise),
        "mi": float(tally.information.mean()),
        "mi_se": standard_error(tally.information),
        "mi_gap_se": error,
        "exact_mi": float(tally.exact.mean()),
        "mi_agrees": bool(abs(gaps.mean()) <= allowed_gap + allowed_loss * max(tally.exact.mean(), 1)),
    }


def _error_rate(name: str, errors: Array, per_block: int) -> dict[str, Any]:
    """Return a rate and its 95% Clopper-Pearson interval, widened when errors cluster in blocks."""
    trials = float(len(errors) * per_block)
    rate = float(errors.sum() / trials)
    if 0 < rate < 1:
        trials /= max(1.0, float(errors.var(ddof=1)) / (per_block * rate * (1 - rate)))
    count = rate * trials
    low = betaincinv(count, trials - count + 1, 0.025) if rate > 0 else 0.0
    high = betaincinv(count + 1, trials - count, 0.975) if rate < 1 else 1.0
    return {name: rate, f"{name}_interval": [float(low), float(high)]}
