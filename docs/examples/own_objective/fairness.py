import numpy as np


def alpha_fair(rates: np.ndarray, alpha: float = 2.0) -> float:
    """Mo and Walrand's utility: the sum rate at alpha = 0, and ever fairer above."""
    return np.sum(rates ** (1 - alpha)) / (1 - alpha)
