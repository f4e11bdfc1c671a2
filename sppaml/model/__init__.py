"""Save, load and score."""

from sppaml.model.scoring import Model, Prediction
from sppaml.model.storage import load_model

__all__ = ["Model", "Prediction", "load_model"]
