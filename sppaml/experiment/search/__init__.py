"""The search for a segmentation and a classifier."""

from sppaml.experiment.search.estimator import SegmentationSearch

__all__ = ["SegmentationSearch"]
