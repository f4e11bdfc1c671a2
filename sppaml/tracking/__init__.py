"""Experiment tracking: the only package that imports MLflow."""

from sppaml.tracking._background import load_early, open_recorder
from sppaml.tracking._store import open_mlflow, tracking_uri
from sppaml.tracking._tracker import Run, Tracker, download

__all__ = ["Run", "Tracker", "download", "load_early", "open_mlflow", "open_recorder", "tracking_uri"]
