from ._constellations import COINCIDENT, even_levels, gray_labels, label_bits, labels_in_use, uniform_pmfs, within
from ._limits import TOLERANCE, at_full_power, beyond_peak, reach_of_drives, rows_shrunk_to_fit, shrunk_to_fit
from ._linear import LinearTransmitter, gains_of
from ._projection import onto_l1_ball, onto_simplex

__all__ = [
    "COINCIDENT",
    "TOLERANCE",
    "LinearTransmitter",
    "at_full_power",
    "beyond_peak",
    "even_levels",
    "gains_of",
    "gray_labels",
    "label_bits",
    "labels_in_use",
    "onto_l1_ball",
    "onto_simplex",
    "reach_of_drives",
    "rows_shrunk_to_fit",
    "shrunk_to_fit",
    "uniform_pmfs",
    "within",
]
