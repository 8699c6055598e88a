"""Rates by listing every symbol combination; shares no code with lumishape."""

import itertools

import numpy as np


def _atoms(gains, P, amplitudes):
    users = range(len(gains))
    combos = np.array(list(itertools.product(range(P.shape[1]), repeat=len(gains))))
    return (gains * amplitudes[users, combos]).sum(axis=1), P[users, combos].prod(axis=1)


def mixture_entropy(means, masses):
    """Entropy in bits of a unit-variance Gaussian mixture, on a 0.1 grid around each mean."""
    cells = np.rint(means / 0.1).astype(np.int64)[:, None] + np.arange(-90, 91)
    values = masses[:, None] * np.exp(-0.5 * (cells * 0.1 - means[:, None]) ** 2) / np.sqrt(2 * np.pi)
    density = np.bincount(np.unique(cells, return_inverse=True)[1].ravel(), values.ravel())
    density = density[density > 0]
    return -0.1 * (density * np.log2(density)).sum()


def even(P):
    return np.tile(np.linspace(-1, 1, P.shape[1]), (len(P), 1))


def rates(G, P, amplitudes=None):
    amplitudes = even(P) if amplitudes is None else amplitudes
    others = G * (1 - np.eye(len(G)))
    return np.array(
        [
            mixture_entropy(*_atoms(row, P, amplitudes)) - mixture_entropy(*_atoms(rest, P, amplitudes))
            for row, rest in zip(G, others, strict=True)
        ]
    )


def fixed_rates(draws, P, amplitudes=None):
    """I(s_k; y_k) when the gains are one of `draws` [D, K, K], unknown to the receiver."""
    amplitudes = even(P) if amplitudes is None else amplitudes

    def entropy(k, pmfs):
        means, masses = np.concatenate([_atoms(G[k], pmfs, amplitudes) for G in draws], axis=1)
        return mixture_entropy(means, masses / len(draws))

    result = np.array([entropy(k, P) for k in range(len(P))])
    for k, m in np.ndindex(P.shape):
        given = P.copy()
        given[k] = np.eye(P.shape[1])[m]
        result[k] -= P[k, m] * entropy(k, given)
    return result


def stream_rates(draws, P, amplitudes, decoding, believed=None):
    """Each stream's least mean rate over its decoders. Fixed receivers cancel at the `believed` gains."""
    found = np.full(len(P), np.inf)
    for user, streams in enumerate(decoding):
        rows = np.array(draws)[:, user].copy()
        for stream in streams:
            square = np.repeat(rows[:, None], len(P), axis=1)
            each = (
                [rates(G, P, amplitudes) for G in square] if believed is None else [fixed_rates(square, P, amplitudes)]
            )
            found[stream] = min(found[stream], np.mean(each, axis=0)[stream])
            rows[:, stream] -= rows[:, stream] if believed is None else believed[user, stream]
    return found


def bitwise_rates(draws, P, amplitudes, labels):
    """H(label) - Σ H(bit | y) per user, at least 0, with y's density averaged over `draws` [D, K, K]."""
    found = []
    for k, p in enumerate(P):
        y = np.arange(-1, 1, 0.05 / (reach := np.abs(draws)[:, k].sum(axis=1).max() + 9)) * reach
        joint = np.zeros((len(p), len(y)))
        for G, m in itertools.product(draws, range(len(p))):
            given = P.copy()
            given[k] = np.eye(len(p))[m] * p[m]
            means, masses = _atoms(G[k], given, amplitudes)
            joint[m] += masses @ np.exp(-0.5 * (y - means[:, None]) ** 2) * 0.05 / np.sqrt(2 * np.pi) / len(draws)
        shares = np.bincount(labels[k], p)
        rate = -shares[shares > 0] @ np.log2(shares[shares > 0])
        for bit, value in itertools.product(range(9), (0, 1)):
            part = joint[(labels[k] >> bit) % 2 == value].sum(axis=0)
            rate += part @ np.log2((part + 1e-300) / (joint.sum(axis=0) + 1e-300))
        found.append(max(rate, 0))
    return np.array(found)


def table_rates(draws, X, P, labels=None):
    """Each user's rate under a table, with y's density averaged over `draws` [D, K, N]; with `labels`, its GMI."""
    K, M = P.shape
    combos = np.indices([M] * K).reshape(K, -1).T
    masses = np.tile(P[range(K), combos].prod(axis=1), len(draws)) / len(draws)
    found = []
    for k, p in enumerate(P):
        means = (draws[:, k] @ X.reshape(len(combos), -1).T).ravel()
        own = np.tile(combos[:, k], len(draws))

        def information(classes, means=means, own=own):
            parts = [(classes[own] == value) & (masses > 0) for value in set(classes)]
            given = [masses[i].sum() * mixture_entropy(means[i], masses[i] / masses[i].sum()) for i in parts if i.any()]
            return mixture_entropy(means, masses) - sum(given)

        def entropy(q):
            return -q[q > 0] @ np.log2(q[q > 0])

        if labels is None:
            found.append(information(np.arange(M)))
        else:
            bits = [(labels[k] >> j) % 2 for j in range(int(labels[k].max()).bit_length())]
            found.append(max(0, entropy(p) - sum(entropy(np.bincount(b, p)) - information(b) for b in bits)))
    return np.array(found)
