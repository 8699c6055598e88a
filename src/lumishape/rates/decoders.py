"""Whether a receiver decodes whole symbols, or weighs the bits of their labels one by one."""

from typing import Any, ClassVar

import numpy as np

from lumishape.rates.constellations import gray_labels


class Decoder:
    """Gets the mutual information."""

    name: ClassVar[str] = "symbol"
    bitwise: ClassVar[bool] = False
    free_order: ClassVar[str] = "any"  # the widest choice of orders that it takes

    def __reduce__(self) -> str:
        return f"BY_{self.name.upper()}"  # so that a copy is the same object

    def takes(self, order: int) -> bool:
        return True

    def labels(self, orders: Any, M: int) -> np.ndarray | None:
        """Return the labels [..., M] that the kernels need for PAM of these orders, if any."""
        return None

    def used(self, labels: Any) -> Any:
        """Return a design's labels if this decoder uses them, and otherwise None."""
        return None

    def information(self, posteriors: np.ndarray, sent: np.ndarray, p: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """Return log₂ P(s | y) − log₂ p(s) for each symbol that was `sent`, whose mean is the rate achieved."""
        return np.asarray(np.log2(posteriors[np.arange(len(sent)), sent] / p[sent]))

    def outputs(self, M: int) -> int:
        """Return how many logits a demodulator gives."""
        return M

    def metric(self, name: str) -> str:
        """Return this decoder's name for a metric of the mutual information."""
        return name

    def described(self, measure: str) -> str:
        return measure


class _BitDecoder(Decoder):
    """Gets the GMI (bitwise.py)."""

    name = "bit"
    bitwise = True
    free_order = "best"

    def takes(self, order: int) -> bool:
        return not order & (order - 1)

    def labels(self, orders: Any, M: int) -> np.ndarray:
        return gray_labels(orders, M)

    def used(self, labels: Any) -> Any:
        return labels

    def information(self, posteriors: np.ndarray, sent: np.ndarray, p: np.ndarray, bits: np.ndarray) -> np.ndarray:
        """Return Σ log₂ P(bit | y) − log₂ p(label) instead, for the labels' `bits` [M, bits]."""
        right_bits = np.where(bits[sent], posteriors @ bits, posteriors @ (1 - bits))
        label_masses = (bits[:, None] == bits).all(axis=2) @ p
        return np.asarray(np.log2(right_bits).sum(axis=1) - np.log2(label_masses[sent]))

    def outputs(self, M: int) -> int:
        return int(M - 1).bit_length()

    def metric(self, name: str) -> str:
        first, _, rest = name.partition("_")
        return f"bitwise_{name}" if first == "sum" else f"{first}_bitwise_{rest}"

    def described(self, measure: str) -> str:
        return f"bit-wise {measure}"


BY_SYMBOL, BY_BIT = Decoder(), _BitDecoder()
DECODERS = {decoder.name: decoder for decoder in (BY_SYMBOL, BY_BIT)}
