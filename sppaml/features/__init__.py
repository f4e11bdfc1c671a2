"""scikit-learn transformers from recordings to features."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sppaml.features._block import Block as Block
from sppaml.features._feature import Cubelet as Cubelet, Feature as Feature
from sppaml.features._planning import (
    default_families as default_families,
    expand_sets as expand_sets,
    families_in as families_in,
    feature_table,
    plan_block as plan_block,
)
from sppaml.features._registry import FAMILIES as FAMILIES
from sppaml.features.pulse import pulse_table
from sppaml.features.sppa3 import cubelet_of as cubelet_of

if TYPE_CHECKING:
    from sppaml.features.cleaning import CleanBeats
    from sppaml.features.feature_set import FeatureSet
    from sppaml.features.transformers import (
        SPPA2,
        SPPA3,
        ClinicalColumns,
        CouplingEntropy,
        LevelCounts,
        LevelOfInterest,
        Means,
        MultiscaleSPPA3,
        PulseSummary,
        UnivariateSPPA3,
        Variability,
    )

__all__ = [
    "SPPA2",
    "SPPA3",
    "CleanBeats",
    "ClinicalColumns",
    "CouplingEntropy",
    "FeatureSet",
    "LevelCounts",
    "LevelOfInterest",
    "Means",
    "MultiscaleSPPA3",
    "PulseSummary",
    "UnivariateSPPA3",
    "Variability",
    "feature_table",
    "pulse_table",
]


def __getattr__(name: str) -> Any:
    # On first use, so that scoring does not wait for scikit-learn.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = {"CleanBeats": "cleaning", "FeatureSet": "feature_set"}.get(name, "transformers")
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
