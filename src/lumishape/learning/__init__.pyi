from ._checkpoints import KEY, read_checkpoint, saved_module
from ._data import ChannelUncertaintyData
from ._table_rates import torch_table_rates
from ._torch_rates import torch_rates
from ._trainable import Learned, import_for_good
from ._verdict import warn_of_poor_learning

__all__ = [
    "KEY",
    "ChannelUncertaintyData",
    "Learned",
    "import_for_good",
    "read_checkpoint",
    "saved_module",
    "torch_rates",
    "torch_table_rates",
    "warn_of_poor_learning",
]
