"""A Monte Carlo run of the whole link, one channel draw per block."""

import math
from typing import Any

import numpy as np
from scipy.special import betaincinv, stdtrit

from lumishape.evaluation import standard_error, term_rates
from lumishape.link._detector import posteriors
from lumishape.link._settings import LinkSettings
from lumishape.link._transmitter import LinkTransmitter
from lumishape.problem import Design, Problem, unseen_channels
from lumishape.runtime import Array, ProgressBar, Stream, generator
from lumishape.transmitter import label_bits

_TALLIES = ("symbol_errors", "bit_errors", "block_errors", "information", "bitwise", "exact")


def simulate_link(problem: Problem, design: Design, settings: LinkSettings) -> dict[str, Any]:
    """Send uncoded blocks and, if there is a code, coded frames."""
    link = _uncoded(problem, design, settings)
    if settings.code == "none":
        return link
    from lumishape.link._coded import coded_rates  # imports torch

    users = [user | coded for user, coded in zip(link["users"], coded_rates(problem, design, settings), strict=True)]
    return link | {"users": users, "delivered_sum_rate": sum(user["information_rate"] for user in users)}


def _uncoded(problem: Problem, design: Design, settings: LinkSettings) -> dict[str, Any]:
    """Send blocks until every stream that is served has made the target number of symbol errors at each decoder."""
    sender, rng, n = LinkTransmitter(design, settings), generator(problem.seed, Stream.LINK), settings.block_length
    sent = Design(design.W, sender.compositions / n, sender.amplitudes, decoding=design.decoding)
    steps = [(user, stream) for user, streams in enumerate(design.decoding) for stream in streams]
    served = np.array([(problem.H @ design.W)[step] != 0 and (sent.P[step[1]] > 0).sum() > 1 for step in steps])
    bits = [label_bits(labels * (p > 0)) for labels, p in zip(sender.labels, sent.P, strict=True)]
    blocks: list[Array] = []
    errors, lowest, highest = np.zeros(len(steps)), math.inf, -math.inf
    with ProgressBar("link blocks", settings.max_blocks, delay=5) as bar:
        while len(blocks) < settings.max_blocks and (
            len(blocks) < settings.min_blocks or (errors[served] < settings.target_errors).any()
        ):
            words, symbols, drive = sender.send(rng)
            lowest, highest = min(lowest, drive.min()), max(highest, drive.max())
            H = unseen_channels(problem, 1, rng)[0] * problem.snr
            y, G, tallies = (
                H @ (drive - settings.bias) / settings.peak + rng.standard_normal((problem.K, n)),
                H @ design.W,
                [],
            )
            for (k, s), exact in zip(steps, term_rates(sent, H[None], False)[0], strict=True):
                posterior, matcher = posteriors(y[k], G[k], s, sent.P, sent.amplitudes), sender.matchers[s]
                decided, true = posterior.argmax(axis=1), symbols[s]
                right_bit = np.where(bits[s][true], posterior @ bits[s], posterior @ (1 - bits[s]))
                wrong = (
                    (decided != true).sum(),
                    (bits[s][decided] != bits[s][true]).sum(),
                    matcher.dematch(decided.tolist()) != words[s],
                )
                rates = np.log2(posterior[np.arange(n), true]).mean(), np.log2(right_bit).sum(axis=1).mean()
                tallies.append([*wrong, *np.add(matcher.entropy, rates), exact])
                y[k] -= G[k, s] * sent.amplitudes[s, true]  # as after a code that has decoded it
                G[k, s] = 0.0
            blocks.append(np.array(tallies, dtype=np.float64))
            errors += blocks[-1][:, 0]
            bar.advance()
    decoders = [
        {"user": k, "stream": s, "matcher_rate": sender.matchers[s].bits / n, "rate_loss": sender.matchers[s].rate_loss}
        | {"composition": sender.matchers[s].counts}
        | _summary(dict(zip(_TALLIES, tally, strict=True)), n, bits[s].shape[1], settings.target_errors)
        for (k, s), tally in zip(steps, np.array(blocks).transpose(1, 2, 0), strict=True)
    ]
    link = {"blocks": len(blocks), "block_length": n, "drive_range": [float(lowest), float(highest)]}
    users = [each for each in decoders if each["user"] == each["stream"]]
    return link | {"users": users} | ({"streams": decoders} if len(decoders) > len(users) else {})


def _summary(tally: dict[str, Array], n: int, bits: int, target: int) -> dict[str, Any]:
    blocks = len(tally["exact"])
    # Paired with the exact rate of the same channels, so the channel's own spread is not counted.
    error = standard_error(tally["information"] - tally["exact"])
    gap = abs(float((tally["information"] - tally["exact"]).mean()))
    return {
        "symbol_errors": int(tally["symbol_errors"].sum()),
        "reached_target": bool(tally["symbol_errors"].sum() >= target),
        **_error_rate("ser", tally["symbol_errors"], n),
        **_error_rate("ber", tally["bit_errors"], n * bits),
        **_error_rate("block_error_rate", tally["block_errors"], 1),
        "gmi": max(0.0, float(tally["bitwise"].mean())),
        "gmi_se": standard_error(tally["bitwise"]),
        "mi": float(tally["information"].mean()),
        "mi_se": standard_error(tally["information"]),
        "mi_gap_se": error,
        "exact_mi": float(tally["exact"].mean()),
        # Errors too rare to have occurred yet can account for a few bits in the whole run.
        "mi_agrees": bool(gap <= stdtrit(blocks - 1, 0.99995) * error + 20 / (n * blocks) + 1e-5),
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
