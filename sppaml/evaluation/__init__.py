"""Splitters, held-out scores, metrics and intervals."""

from sppaml.evaluation.metrics import auc, auc_interval, nearest_corner_threshold
from sppaml.evaluation.splitters import RebalancedLeaveOneOut

__all__ = ["RebalancedLeaveOneOut", "auc", "auc_interval", "nearest_corner_threshold"]
