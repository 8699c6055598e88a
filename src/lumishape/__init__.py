"""Joint precoding and constellation shaping for multi-user visible light communication.

The names in `__all__` are the public API. Everything else may change between releases.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lumishape._checks import InputError
    from lumishape.autoencoder._method import Autoencoder
    from lumishape.baselines._firefly import Firefly
    from lumishape.baselines._gradient import Gradient
    from lumishape.baselines._zf_ao import ZeroForcingAO
    from lumishape.channel._files import read_channel
    from lumishape.channel._room import Room
    from lumishape.channel._uncertainty import ErrorModel
    from lumishape.evaluation._evaluator import evaluate
    from lumishape.problem import Design, Method, Problem, Solution
    from lumishape.rates._api import user_rates
    from lumishape.report._plot import plot

__version__ = "0.1.0"

__all__ = [
    "Autoencoder",
    "Design",
    "ErrorModel",
    "Firefly",
    "Gradient",
    "InputError",
    "Method",
    "Problem",
    "Room",
    "Solution",
    "ZeroForcingAO",
    "evaluate",
    "plot",
    "read_channel",
    "user_rates",
]

# Imported on first use: torch, CVXPY and Matplotlib each cost seconds that most runs need not pay.
_HOMES = {
    "Autoencoder": "autoencoder._method",
    "Design": "problem",
    "ErrorModel": "channel._uncertainty",
    "Firefly": "baselines._firefly",
    "Gradient": "baselines._gradient",
    "InputError": "_checks",
    "Method": "problem",
    "Problem": "problem",
    "Room": "channel._room",
    "Solution": "problem",
    "ZeroForcingAO": "baselines._zf_ao",
    "evaluate": "evaluation._evaluator",
    "plot": "report._plot",
    "read_channel": "channel._files",
    "user_rates": "rates._api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lumishape' has no attribute {name!r}")
    return getattr(import_module(f"lumishape.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
