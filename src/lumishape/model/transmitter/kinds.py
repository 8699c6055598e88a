"""The kinds of transmitter that a problem can ask for."""

from typing import NamedTuple


class TransmitterKind(NamedTuple):
    name: str
    free: bool  # whether each combination of symbols may have any drives, and not only those of a precoder


TRANSMITTERS = {kind.name: kind for kind in (TransmitterKind("linear", False), TransmitterKind("nonlinear", True))}
