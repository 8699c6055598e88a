from .baselines import Firefly, Textbook
from .baselines.zf_ao import ZeroForcingAO
from .channel import ErrorModel, Hardware, Room
from .channel_files import read_channel
from .evaluation import evaluate
from .gradient import Gradient
from .learning import ChannelUncertaintyData, Learned, torch_rates, torch_table_rates
from .learning.autoencoder import Autoencoder, AutoencoderModule
from .learning.network import Network, NetworkModule, PlacementData
from .problem import Design, FullMethod, Job, Method, Problem, Solution
from .rates import user_rates
from .report import plot
from .results import load, save
from .runtime import InputError
from .suites import suite

__version__: str

__all__ = [
    "Autoencoder",
    "AutoencoderModule",
    "ChannelUncertaintyData",
    "Design",
    "ErrorModel",
    "Firefly",
    "FullMethod",
    "Gradient",
    "Hardware",
    "InputError",
    "Job",
    "Learned",
    "Method",
    "Network",
    "NetworkModule",
    "PlacementData",
    "Problem",
    "Room",
    "Solution",
    "Textbook",
    "ZeroForcingAO",
    "evaluate",
    "load",
    "plot",
    "read_channel",
    "save",
    "suite",
    "torch_rates",
    "torch_table_rates",
    "user_rates",
]
