"""The rate kernel beside NumPy, komm and OptiCommPy."""

from collections.abc import Iterator
from functools import partial

import komm
import numpy as np
import torch
from optic.comm.metrics import theoryMI

from benchmarks.timing import Row, median_seconds, ratio_row
from lumishape import Gradient, Problem, Room, torch_rates, user_rates

LEVELS = np.linspace(-1, 1, 16)
UNIFORM = np.full(16, 1 / 16)
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(40)


def mixture_entropy(means: np.ndarray, masses: np.ndarray, step: float = 0.35) -> float:
    y = np.arange(means.min() - 6, means.max() + 6, step)
    exponents = np.subtract.outer(y, means)
    exponents *= exponents
    exponents *= -0.5
    density = np.exp(exponents, out=exponents) @ (masses / np.sqrt(2 * np.pi))
    return float(-step * density @ np.log2(density + 1e-300))


def numpy_sum_rate(G: np.ndarray, P: np.ndarray) -> float:
    """Two users, as a Gaussian mixture on a 0.35σ grid."""
    joint = np.outer(*P).ravel()
    return sum(
        mixture_entropy(np.add.outer(G[k, 0] * LEVELS, G[k, 1] * LEVELS).ravel(), joint)
        - mixture_entropy(G[k, 1 - k] * LEVELS, P[1 - k])
        for k in range(2)
    )


def draws_case(count: int = 2000) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    design = Gradient().solve(Problem(Room())).design
    return Problem(Room(), alpha=0.5).draw_channels(count, np.random.default_rng(0)), design.W, design.P


def two_users() -> Iterator[Row]:
    H, W, P = draws_case()

    def theirs() -> list[float]:
        return [numpy_sum_rate(G, P) for G in H @ W * 10**6.5]

    ours = partial(user_rates, H, W, P, 65)
    quality = f"they differ by {np.abs(ours().sum(axis=1) - theirs()).max():.0e} bit"
    work = "`user_rates`, 2,000 draws, 16-PAM, 65 dB"
    yield ratio_row(work, median_seconds(ours, 51), "NumPy mixture", median_seconds(theirs, 5), quality)


def differentiable() -> Iterator[Row]:
    H, W, P = draws_case()
    tensors = torch.tensor(H), torch.tensor(W, requires_grad=True), torch.tensor(P, requires_grad=True)
    ours = median_seconds(lambda: torch_rates(*tensors, 65).sum().backward(), 51)
    plain = median_seconds(partial(user_rates, H, W, P, 65), 51)
    yield ratio_row(
        "`torch_rates`, forward and backward, those draws",
        ours,
        "`user_rates`",
        plain,
        f"{ours / plain:.1f} times as long",
    )


def gauss_hermite(gain: float) -> float:
    gaps = gain * np.subtract.outer(LEVELS, LEVELS)[..., None]
    return float(-UNIFORM @ np.log2(UNIFORM @ np.exp(-gaps * (gaps / 2 + NODES))) @ WEIGHTS / WEIGHTS.sum())


def by_komm(gain: float) -> float:
    transitions = np.exp(-0.5 * np.subtract.outer(gain * LEVELS, np.arange(-gain - 6, gain + 6, 0.35)) ** 2) + 1e-30
    channel = komm.DiscreteMemorylessChannel(transitions / transitions.sum(axis=1, keepdims=True))
    return float(channel.mutual_information(UNIFORM))


def by_opticommpy(gain: float) -> float:
    return float(theoryMI(16, "pam", 10 * np.log10(gain**2 * np.mean(LEVELS**2))))


def one_user() -> Iterator[Row]:
    gains = np.geomspace(1, 30, 2000)
    ours = partial(user_rates, gains[:, None, None], [[1]], UNIFORM[None], 0)
    each = median_seconds(ours, 51) / len(gains)
    peers = {"Gauss-Hermite, 40 nodes": (gauss_hermite, 4), "komm": (by_komm, 4), "OptiCommPy": (by_opticommpy, 200)}
    times = {
        name: median_seconds(lambda f=peer, s=stride: list(map(f, gains[::s])), 5) / len(gains[::stride])
        for name, (peer, stride) in peers.items()
    }
    for name, (peer, stride) in peers.items():
        error = np.abs(ours()[::stride, 0] - list(map(peer, gains[::stride]))).max()
        work = "one user's rate, 16-PAM, gains 1 to 30"
        yield ratio_row(work, each, name, times[name], f"they differ by {error:.0e} bit")
