"""The parts that an autoencoder gets unless it is given others."""

import math

import numpy as np
from torch import nn

from lumishape.learning.autoencoder._networks import Demodulator
from lumishape.learning.autoencoder._precoder import Precoder
from lumishape.learning.autoencoder._settings import AutoencoderSettings
from lumishape.learning.autoencoder._transmitter import Transmitter
from lumishape.learning.autoencoder.nonlinear._transmitter import FreeTransmitter
from lumishape.problem import Problem
from lumishape.runtime import InputError


def transmitter_for(problem: Problem, settings: AutoencoderSettings, given: object) -> Transmitter:
    if isinstance(given, Transmitter):
        return given
    if given is not None:
        raise InputError("transmitter must be one like another module's `transmitter`; for a network, give `encoder`")
    if problem.chosen.transmitter.free:
        return FreeTransmitter(problem, settings.hidden, settings.sampler, settings.encoder)
    low, high = settings.snr_range or [problem.snr_db] * 2
    knots_db = np.linspace(low, high, math.ceil(high - low) + 1).tolist()
    return Precoder(problem, knots_db, settings.hidden, settings.sampler)


def demodulator_for(problem: Problem, settings: AutoencoderSettings, T: int) -> nn.Module:
    if isinstance(settings.demodulator, nn.Module):
        return settings.demodulator
    if callable(settings.demodulator):
        raise InputError("method.demodulator must be a torch module, and not a class or a function")
    return Demodulator(problem, T, settings.hidden, settings.demodulator == "guided", not settings.fixed)
