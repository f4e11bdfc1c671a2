"""Unsupervised clustering of subjects, or of their single pulses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints
from sppaml._constants import ClusterMethod
from sppaml._parallel import run_tasks
from sppaml._text import counted, listed
from sppaml.classifiers import gain_ratio
from sppaml.errors import SppamlError, match_name
from sppaml.features import plan_block
from sppaml.features.glossary import Glossary
from sppaml.signals._cleaning import cleaning_sentence
from sppaml.statistics.clustering import (
    RESAMPLES,
    SHUFFLES,
    Clusters,
    association,
    cross_table,
    find_clusters,
    principal_plane,
    standardise,
)
from sppaml.study import Study
from sppaml.study.feature_table import chosen_features, families_text, matching, pulse_attributes

from .settings import ClusterSettings

METHOD_NAMES = {"kmeans": "k-means", "em": "EM"}
_MAX_SOLUTIONS = 24
_MAX_GROUPS = 50
_SMALLEST_CLUSTER = 3


@dataclass(frozen=True)
class Solution:
    """One method at one number of clusters. Clusters count from 1 in the tables.

    Attributes
    ----------
    subject_clusters : ndarray of shape (subjects,)
        The cluster of most of each subject's rows, from 0.
    centres : DataFrame
        One row per feature, the highest gain ratio first: `index`, `gain_ratio`, and each cluster's mean.
    table : ndarray of shape (clusters, groups)
        Counts of subjects.
    rand, p : float
        The adjusted Rand index between clusters and groups, and the p-value of their independence.
    """

    method: ClusterMethod
    count: int
    clusters: Clusters
    subject_clusters: Ints
    centres: pd.DataFrame
    table: Ints
    rand: float
    p: float

    @property
    def key(self) -> str:
        return f"{self.method}-{self.count}"

    @property
    def title(self) -> str:
        return f"{METHOD_NAMES[self.method]}, {self.count} clusters"

    @property
    def sizes(self) -> list[int]:
        return np.bincount(self.clusters.labels).tolist()

    @property
    def verdict(self) -> str:
        """By Kaufman and Rousseeuw's bands for the silhouette, which must also beat chance."""
        if min(self.sizes) < _SMALLEST_CLUSTER:
            return "splits off outliers"
        if not self.clusters.silhouette > max(0.25, self.clusters.chance):
            return "no clear structure"
        return "clear structure" if self.clusters.silhouette > 0.5 else "weak structure"


@dataclass(frozen=True)
class Clustering:
    """All solutions for the same rows.

    Attributes
    ----------
    unit : {"subjects", "pulses"}
        What a row of `values` is.
    subjects : ndarray of shape (rows,)
        The subject number of each row.
    plane : DataFrame
        The two columns to plot.
    ranking : DataFrame
        The features by their gain ratio against the groups; empty for a single group.
    """

    study: Study
    unit: str
    values: pd.DataFrame
    subjects: Ints
    plane: pd.DataFrame
    solutions: Sequence[Solution]
    ranking: pd.DataFrame
    methods: str
    notes: Sequence[str]
    glossary: Glossary


def compute(study: Study, settings: ClusterSettings) -> Clustering:
    cohort, groups = study.cohort, study.classes
    wanted = [
        (one, count) for one in dict.fromkeys(settings.method) for count in sorted(set(settings.clusters))
    ]
    if len(wanted) > _MAX_SOLUTIONS or len(groups) > _MAX_GROUPS:
        raise SppamlError(
            f"There are {len(wanted)} clusterings to make, of {counted(len(groups), 'group')}.",
            f"Keep to {_MAX_SOLUTIONS} with --clusters and --method, and to {_MAX_GROUPS} with --groups.",
        )
    unit = "pulses" if settings.per_pulse else "subjects"
    make_rows = _pulse_rows if settings.per_pulse else _subject_rows
    values, subjects, source, notes, glossary = make_rows(study, settings)
    values = _usable(values, notes, cohort.source, glossary)
    Z = standardise(values.to_numpy())
    distinct = len(np.unique(Z, axis=0))
    if distinct <= max(settings.clusters):
        raise SppamlError(
            f"{max(settings.clusters)} clusters need more than the {distinct} different {unit} here.",
            "Ask for fewer with --clusters, or add subjects or indices.",
            cohort.source,
        )
    plane = _plane(values, Z, settings.axes)
    fits = run_tasks(_find, (Z, subjects, settings.seed), wanted, "Clustering")
    solutions = [
        _solution(*task, clusters, values, subjects, study, settings.seed)
        for task, clusters in zip(wanted, fits, strict=True)
    ]
    ranking = _ranked(values, study.labels[subjects])
    if len(groups) < 2:
        ranking = ranking.head(0)
    methods = _methods(unit, source, values.shape[1], settings, len(groups) > 1)
    if cohort.has_signals and not settings.per_pulse:
        methods = f"{cleaning_sentence({})} {methods}"
    return Clustering(study, unit, values, subjects, plane, solutions, ranking, methods, notes, glossary)


# The values, the subject of each row, what the features are in words, the notes and the glossary.
_Rows = tuple[pd.DataFrame, Ints, str, list[str], Glossary]


def _subject_rows(study: Study, settings: ClusterSettings) -> _Rows:
    table, families, notes, glossary = chosen_features(
        study.cohort, settings.features, settings.feature_options, settings.indices
    )
    values = pd.DataFrame(study.subject_means(table.to_numpy(dtype=float)), columns=table.columns)
    empty = study.subject_table()["subject"][values.isna().all(axis=1)].tolist()
    if empty:
        notes.append(f"Without any value, and so placed at the mean: {listed(empty)}.")
    notes += study.notes()
    return values, np.arange(len(values)), families_text(families), notes, glossary


def _pulse_rows(study: Study, settings: ClusterSettings) -> _Rows:
    if {*settings.features, *settings.feature_options} - {"pulse", "clinical"}:
        raise SppamlError(
            "Single pulses have only their own attributes, and clinical columns.",
            "Give --features pulse,clinical, or leave out --features or --per-pulse.",
        )
    recordings, source = study.cohort.recordings, "attributes of single pulses"
    pulses, sources = pulse_attributes(recordings, settings.feature_options)
    if "clinical" in settings.features:
        block = plan_block("clinical", recordings, settings.feature_options.get("clinical"))
        pulses = pulses.join(block.table(recordings).iloc[sources].reset_index(drop=True))
        source += ", each with its subject's clinical columns"
    columns = matching(list(pulses), [pattern.removeprefix("pulse_") for pattern in settings.indices])
    notes = study.notes(averaged=False)
    return pulses[columns], study.subjects[sources], source, notes, Glossary.of((), per_pulse=True)


def _each_once(values: pd.DataFrame, notes: list[str], glossary: Glossary) -> pd.DataFrame:
    """Drop the features that restate others, and so would weigh twice. A logarithm stays, as less skewed."""
    originals = glossary.originals(values.columns)
    repeats = {source if glossary[name].log_of else name for name, source in originals.items()}
    dropped = [name for name in values if name in repeats]
    if dropped:
        notes.append(
            f"Left out, as a logarithm or another index says the same: {len(dropped):,} of the indices "
            f"({glossary.listed(dropped)})."
        )
    return values.drop(columns=dropped)


def _usable(values: pd.DataFrame, notes: list[str], source: str, glossary: Glossary) -> pd.DataFrame:
    """Drop the features that are constant or mostly missing, and say so in `notes`."""
    useful = (values.max() > values.min()) & (values.isna().mean() <= 0.5)
    if not useful.any():
        raise SppamlError(
            "Every index is constant, or missing in more than half of the rows.",
            "Choose other features, or check that the recordings are long enough for these.",
            source,
        )
    dropped = values.columns[~useful].tolist()
    if dropped:
        notes.append(
            f"Left out as constant or mostly missing: {len(dropped):,} of the indices "
            f"({glossary.listed(dropped)})."
        )
    values = _each_once(values.loc[:, useful], notes, glossary)
    missing = values.isna().to_numpy().mean()
    if missing:
        notes.append(f"{100 * missing:.2g} % of the values are missing, and count as their index's mean.")
    return values


def _plane(values: pd.DataFrame, Z: Floats, axes: Sequence[str]) -> pd.DataFrame:
    if len(axes) not in (0, 2):
        raise SppamlError(f"--axes names {len(axes)} indices.", "Give two, with a comma between them.")
    if axes:
        return values[[match_name("index in --axes", name, values.columns) for name in axes]]
    if values.shape[1] == 1:
        return values.reset_index(names="row number").iloc[:, ::-1]
    if values.shape[1] == 2:
        return values
    points, shares = principal_plane(Z)
    names = [
        f"principal component {number} ({share:.0%} of variance)" for number, share in enumerate(shares, 1)
    ]
    return pd.DataFrame(points, columns=names)


def _find(shared: tuple[Floats, Ints, int], task: tuple[ClusterMethod, int]) -> Clusters:
    Z, subjects, seed = shared
    return find_clusters(Z, *task, subjects, seed)


def _ranked(values: pd.DataFrame, labels: Ints) -> pd.DataFrame:
    ranking = pd.DataFrame({"index": values.columns, "gain_ratio": gain_ratio(values, labels)})
    return ranking.sort_values("gain_ratio", ascending=False, kind="stable", ignore_index=True)


def _solution(
    method: ClusterMethod,
    count: int,
    clusters: Clusters,
    values: pd.DataFrame,
    subjects: Ints,
    study: Study,
    seed: int,
) -> Solution:
    means = values.groupby(clusters.labels + 1).mean().T.add_prefix("cluster_")
    centres = _ranked(values, clusters.labels).join(means, on="index")
    subject_clusters = cross_table(subjects, clusters.labels).argmax(axis=1)
    table = cross_table(subject_clusters, study.labels)
    # A cluster of pulses need not be any subject's main one.
    table = np.pad(table, ((0, means.shape[1] - len(table)), (0, 0)))
    rand, p = association(subject_clusters, study.labels, seed)
    return Solution(method, count, clusters, subject_clusters, centres, table, rand, p)


def _methods(unit: str, source: str, width: int, settings: ClusterSettings, has_groups: bool) -> str:
    algorithms = {
        "kmeans": "k-means (the best of 10 starts)",
        "em": "expectation maximisation of Gaussians with diagonal covariance (the best of 5 starts)",
    }
    sentences = [
        f"The {unit} were clustered on {width:,} standardised indices ({source}), with missing values "
        f"at the mean, by {' and by '.join(algorithms[one] for one in dict.fromkeys(settings.method))}.",
        f"Stability is the mean adjusted Rand index with the clusters of {RESAMPLES} random 80 % of "
        "the subjects.",
        f"Silhouettes were compared with the highest in {RESAMPLES} samples from a matched Gaussian.",
        "Indices were ranked by the gain ratio of their most informative threshold.",
    ]
    if settings.per_pulse:
        sentences.append("A subject's cluster is that of most of the subject's pulses.")
    if has_groups:
        sentences.append(
            "The groups took no part in the clustering; their association with the subjects' clusters was "
            f"tested by Pearson's chi-square over {SHUFFLES:,} permutations."
        )
    return " ".join(sentences)
