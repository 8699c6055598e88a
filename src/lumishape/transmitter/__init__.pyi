from ._constellations import COINCIDENT, even_levels, gray_labels, label_bits, labels_in_use, uniform_pmfs, within
from ._projection import onto_l1_ball, onto_simplex

__all__ = [
    "COINCIDENT",
    "even_levels",
    "gray_labels",
    "label_bits",
    "labels_in_use",
    "onto_l1_ball",
    "onto_simplex",
    "uniform_pmfs",
    "within",
]
