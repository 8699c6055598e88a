from ._closed_form import regularised_inverse
from ._moves import crossed, exchanged, handovers, neighbour
from ._piecewise import best_piecewise, largest_gains
from ._point import Point, finished_design, joined, point_of
from ._population import first_distinct, likely_parent
from ._starts import Starts
from ._vector import AMPLITUDES, PMF, PRECODER, Blocks, free_blocks, positions, project, split
from ._zero_forcing import NullSpaces, obstacle, require_zero_forcing

__all__ = [
    "AMPLITUDES",
    "PMF",
    "PRECODER",
    "Blocks",
    "NullSpaces",
    "Point",
    "Starts",
    "best_piecewise",
    "crossed",
    "exchanged",
    "finished_design",
    "first_distinct",
    "free_blocks",
    "handovers",
    "joined",
    "largest_gains",
    "likely_parent",
    "neighbour",
    "obstacle",
    "point_of",
    "positions",
    "project",
    "regularised_inverse",
    "require_zero_forcing",
    "split",
]
