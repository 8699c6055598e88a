from .evaluation.evaluator import evaluate
from .files.channels import read_channel
from .methods.baselines.firefly import Firefly
from .methods.baselines.textbook.method import Textbook
from .methods.baselines.zf_ao.method import ZeroForcingAO
from .methods.gradient.method import Gradient
from .methods.learned.autoencoder.method import Autoencoder
from .methods.learned.autoencoder.module import AutoencoderModule
from .methods.learned.data import ChannelUncertaintyData
from .methods.learned.network.data import PlacementData
from .methods.learned.network.method import Network
from .methods.learned.network.module import NetworkModule
from .methods.learned.table_rates import torch_table_rates
from .methods.learned.torch_rates import torch_rates
from .methods.learned.trainable import Learned
from .model.channel.hardware import Hardware
from .model.channel.room import Room
from .model.channel.uncertainty import ErrorModel
from .model.design import Design, Method, Solution
from .model.method import FullMethod, Job
from .model.problem import Problem
from .model.user_rates import user_rates
from .report.plot import plot
from .results.capture import score_capture
from .results.load import load
from .results.save import save
from .results.suite.entries import suite
from .runtime.checks import InputError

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
    "score_capture",
    "suite",
    "torch_rates",
    "torch_table_rates",
    "user_rates",
]
