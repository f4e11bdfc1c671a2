"""Classifiers from heart, blood-pressure and breathing recordings, with honest estimates of their worth."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sppaml._parallel import computing
    from sppaml.analyses.api import run_check, run_compare, run_evaluate, run_train
    from sppaml.analyses.check.settings import CheckSettings
    from sppaml.analyses.compare.settings import CompareSettings
    from sppaml.analyses.evaluate.settings import EvaluateSettings
    from sppaml.analyses.experiment import run_experiment
    from sppaml.analyses.search.estimator import SegmentationSearch
    from sppaml.analyses.train.settings import TrainSettings
    from sppaml.errors import SppamlError
    from sppaml.io import load_cohort, read_recording
    from sppaml.model import load_model
    from sppaml.model.classifier import SPPAClassifier, build_pipeline
    from sppaml.recording import Cohort, Marker, Recording, Waveform
    from sppaml.simulation import simulate_cohort
    from sppaml.statistics.agreement import agreement

__version__ = "0.3.0"
# Imported on first use, so that `sppaml --help` does not wait for scikit-learn.
_HOMES = {
    "CheckSettings": "analyses.check.settings",
    "Cohort": "recording",
    "CompareSettings": "analyses.compare.settings",
    "EvaluateSettings": "analyses.evaluate.settings",
    "Marker": "recording",
    "Recording": "recording",
    "SPPAClassifier": "model.classifier",
    "SegmentationSearch": "analyses.search.estimator",
    "SppamlError": "errors",
    "TrainSettings": "analyses.train.settings",
    "Waveform": "recording",
    "agreement": "statistics.agreement",
    "build_pipeline": "model.classifier",
    "computing": "_parallel",
    "load_cohort": "io",
    "load_model": "model",
    "read_recording": "io",
    "run_check": "analyses.api",
    "run_compare": "analyses.api",
    "run_evaluate": "analyses.api",
    "run_experiment": "analyses.experiment",
    "run_train": "analyses.api",
    "simulate_cohort": "simulation",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sppaml' has no attribute {name!r}")
    return getattr(import_module(f"sppaml.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
