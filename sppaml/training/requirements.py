"""Whether a study has enough comparable subjects for an estimate."""

import numpy as np
import pandas as pd

from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.evaluation.adjustment import comparable
from sppaml.evaluation.metrics import target_classes
from sppaml.evaluation.nested import MIN_SUBJECTS
from sppaml.study import Study


def require_trainable(study: Study) -> None:
    """Refuse a study that leaves too few subjects of a class in some training fold."""
    study.require_subjects(MIN_SUBJECTS)
    require_comparable(study)
    if study.clusters is not None:
        _require_clusters(study)
    if study.sites is None:
        return
    counts = pd.crosstab(study.sites, study.labels)
    without_site = counts.sum() - counts
    site = without_site.min(axis=1).idxmin()
    left = without_site.loc[site]
    if left.min() < MIN_SUBJECTS:
        raise SppamlError(
            f"Without the site {site!r}, only {left.min()} of {study.classes[left.argmin()]} are left "
            f"to train on; {MIN_SUBJECTS} are needed.",
            f"Use --adjust {study.sites.name} instead, which compares subjects within their site.",
            study.cohort.source,
        )


def require_comparable(study: Study) -> None:
    """Refuse sites and covariates that leave too few subjects for an AUC."""
    if study.sites is not None:
        _require_shared_sites(study)
    if not study.covariates.empty:
        _require_overlap(study)


def _require_clusters(study: Study) -> None:
    column = listed(study.columns_of("cluster"))
    clusters = pd.Series(study.clusters)
    counts = clusters.groupby(study.labels).nunique()
    if counts.min() < MIN_SUBJECTS:
        raise SppamlError(
            f"By {column}, {study.classes[counts.argmin()]} is in only {counted(counts.min(), 'cluster')}; "
            f"an estimate needs {MIN_SUBJECTS} per class.",
            "For a few hospitals or devices, use --site instead.",
            study.cohort.source,
        )
    if study.sites is not None and study.sites.groupby(clusters).nunique().max() > 1:
        raise SppamlError(
            f"A cluster of {column} has members at several sites, so holding out a site would split it.",
            f"Give each cluster one site, or use --adjust {study.sites.name} instead.",
            study.cohort.source,
        )


def _require_shared_sites(study: Study) -> None:
    counts = pd.crosstab(study.sites, study.labels)
    has_several_classes = (counts > 0).sum(axis=1) > 1
    at_shared_sites = counts[has_several_classes].sum()
    if at_shared_sites.min() < 2:
        raise SppamlError(
            f"{study.classes[at_shared_sites.argmin()]} was hardly recorded at any site that has another "
            "group, so the site and the disease cannot be told apart.",
            "Record both groups at one site. Without --site, the verdict is 'confounded'.",
            study.cohort.source,
        )


def _require_overlap(study: Study) -> None:
    covariates = study.covariate_matrix(with_sites=True)
    for target in target_classes(len(study.classes)):
        is_case = study.labels == target
        rows = comparable(is_case, covariates)
        cases = is_case[rows].sum()
        controls = (~is_case[rows]).sum()
        terms = np.linalg.matrix_rank(covariates[rows]) if rows.any() else 0
        if cases < MIN_SUBJECTS or controls < max(MIN_SUBJECTS, 2 * terms):
            raise SppamlError(
                f"Only {cases} of {study.classes[target]} and {controls} others can be compared at equal "
                f"{listed(study.covariates)}.",
                "Adjust for fewer columns: ones that are filled in, and whose values occur in every group.",
                study.cohort.source,
            )
