"""Experiment tracking: the only package that imports MLflow."""

from sppaml.tracking._store import open_mlflow, tracking_uri
from sppaml.tracking._tracker import Run, Tracker, download

__all__ = ["Run", "Tracker", "download", "open_mlflow", "tracking_uri"]
