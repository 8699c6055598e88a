from ._checkpoints import KEY, read_checkpoint, saved_module
from ._data import ChannelUncertaintyData
from ._table_rates import torch_table_rates
from ._torch_rates import torch_rates
from ._trainable import Learned
from ._verdict import warn_of_poor_learning

__all__ = [
    "KEY",
    "ChannelUncertaintyData",
    "Learned",
    "read_checkpoint",
    "saved_module",
    "torch_rates",
    "torch_table_rates",
    "warn_of_poor_learning",
]
