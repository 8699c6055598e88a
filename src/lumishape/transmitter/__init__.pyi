from ._atoms import LEAST_MASS, Atoms, atom_count, every_atom, sampled_atoms
from ._constellations import COINCIDENT, even_levels, gray_labels, label_bits, labels_in_use, uniform_pmfs, within
from ._dimming import check_light, dimmed, light_of, range_used, shift_to_steady, steady_drives, with_constant_stream
from ._limits import (
    TOLERANCE,
    at_full_power,
    beyond_peak,
    clipped,
    reach_of_drives,
    reachable_polygon,
    rows_shrunk_to_fit,
    shrunk_to_fit,
)
from ._linear import LinearTransmitter, gains_of
from ._nonlinear import (
    NetworkTransmitter,
    NonlinearTransmitter,
    ProjectionTransmitter,
    TableTransmitter,
    combinations,
    nonlinear_of,
)
from ._projection import onto_l1_ball, onto_simplex

__all__ = [
    "COINCIDENT",
    "LEAST_MASS",
    "TOLERANCE",
    "Atoms",
    "LinearTransmitter",
    "NetworkTransmitter",
    "NonlinearTransmitter",
    "ProjectionTransmitter",
    "TableTransmitter",
    "at_full_power",
    "atom_count",
    "beyond_peak",
    "check_light",
    "clipped",
    "combinations",
    "dimmed",
    "even_levels",
    "every_atom",
    "gains_of",
    "gray_labels",
    "label_bits",
    "labels_in_use",
    "light_of",
    "nonlinear_of",
    "onto_l1_ball",
    "onto_simplex",
    "range_used",
    "reach_of_drives",
    "reachable_polygon",
    "rows_shrunk_to_fit",
    "sampled_atoms",
    "shift_to_steady",
    "shrunk_to_fit",
    "steady_drives",
    "uniform_pmfs",
    "with_constant_stream",
    "within",
]
