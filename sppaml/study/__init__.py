"""Who and what is analysed. A command settles that once, as a `Study`, and hands it down."""

from sppaml.study.settling import settle_study
from sppaml.study.study import Study

__all__ = ["Study", "settle_study"]
