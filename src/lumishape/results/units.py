"""Tells which metrics are in bit/symbol, and so turn into bit/s with the symbol rate."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

_PER_SYMBOL = re.compile(r"(?!symbol_|ofdm_).*_(rates?|gain|quantiles)(_se)?")


def is_per_symbol(metric: str) -> bool:
    return bool(_PER_SYMBOL.fullmatch(metric))


def scaled_rates(numbers: Mapping[str, Any], factor: float) -> dict[str, Any]:
    """Return metrics or replicates, with those in bit/symbol times the factor.

    >>> scaled_rates({"sum_rate": 2.0, "user_rates": [1.5, 0.5], "symbol_rate": 8e7, "alpha_95": 0.1}, 80)
    {'sum_rate': 160.0, 'user_rates': [120.0, 40.0], 'symbol_rate': 80000000.0, 'alpha_95': 0.1}
    """
    rates = {name: value for name, value in numbers.items() if is_per_symbol(name) and value is not None}
    return {**numbers, **{name: np.multiply(value, factor).tolist() for name, value in rates.items()}}
