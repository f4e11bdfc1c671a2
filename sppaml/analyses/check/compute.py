"""The check of a cohort. The study itself holds all that it reports."""

from sppaml.study import Study

from .settings import CheckSettings


def compute(study: Study, settings: CheckSettings) -> Study:
    return study
