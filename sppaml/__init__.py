"""Classifiers from heart, blood-pressure and breathing recordings, with honest estimates of their worth."""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sppaml._parallel import computing
    from sppaml.errors import SppamlError
    from sppaml.io import load_cohort, read_recording
    from sppaml.model import load_model
    from sppaml.recording import Cohort, Recording

__version__ = version("sppaml")
__all__ = ["Cohort", "Recording", "SppamlError", "computing", "load_cohort", "load_model", "read_recording"]

# Imported on first use, so that `sppaml --help` does not wait for scikit-learn.
_HOMES = {
    "Cohort": "recording",
    "Recording": "recording",
    "SppamlError": "errors",
    "computing": "_parallel",
    "load_cohort": "io",
    "load_model": "model",
    "read_recording": "io",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sppaml' has no attribute {name!r}")
    return getattr(import_module(f"sppaml.{_HOMES[name]}"), name)
