"""Arrays in, arrays out: boxes, levels, entropies and variability."""

from sppaml.measures.boxes import cell_number, cubic_box
from sppaml.measures.entropy import cross_sample_entropy, sample_entropy
from sppaml.measures.information import shared_information
from sppaml.measures.levels import cubelet_levels, level_counts

__all__ = [
    "cell_number",
    "cross_sample_entropy",
    "cubelet_levels",
    "cubic_box",
    "level_counts",
    "sample_entropy",
    "shared_information",
]
