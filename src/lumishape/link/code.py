"""The 5G LDPC code (3GPP TS 38.212). Its checks and its encoder are Sionna's."""

import warnings

import numpy as np
import torch

from lumishape.link.decoder import decoded
from lumishape.runtime.checks import Array

# Importing Sionna reseeds torch's generators, which belong to the caller.
with torch.random.fork_rng(devices=range(torch.cuda.device_count())):
    from sionna.phy.fec.ldpc import LDPC5GEncoder

HIGHEST_RATE = 948 / 1024
LOWEST_RATE = 1 / 5
_CORE_BLOCKS = 4  # of Z checks each. They share their parity bits, so none can be dropped alone


class Code:
    """k information bits in n sent ones.

    A word holds the k information bits and then the parity, and meets `checks` · word = 0 (mod 2). Only its
    positions `sent` are sent: never the first 2Z, for the lifting size Z, and at high rates not the last ones.
    """

    def __init__(self, k: int, n: int) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            self.encoder = LDPC5GEncoder(k, n, device="cpu", check_input=False)
        self.k = k
        self.n = n
        Z = self.encoder.z
        self.sent = np.arange(2 * Z, 2 * Z + n)
        # Filler bits are zeros. Beyond the core, a parity bit that is not sent takes its one check with it.
        parity = max(n - k + 2 * Z, _CORE_BLOCKS * Z)
        first_parity = self.encoder.k_ldpc
        self.checks = self.encoder.pcm.tocsr()[:parity][:, np.r_[:k, first_parity : first_parity + parity]]

    def encode(self, bits: np.ndarray) -> np.ndarray:
        """Return the sent bits [frames, n] of information bits [frames, k]."""
        return np.asarray(self.encoder(torch.from_numpy(bits).float()).numpy(), dtype=np.uint8)

    def decode(self, sent_llrs: Array) -> np.ndarray:
        """Return the information bits [frames, k], from log P(1)/P(0) of the sent bits."""
        llrs = np.zeros((len(sent_llrs), self.checks.shape[1]))
        llrs[:, self.sent] = sent_llrs
        return decoded(self.checks, llrs)[:, : self.k]
