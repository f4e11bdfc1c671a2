"""Subjects, or their single pulses, sorted into clusters without the help of their groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from sppaml._arrays import Floats, Ints
from sppaml._parallel import run_tasks
from sppaml.classifiers import gain_ratio
from sppaml.errors import SppamlError, unknown_name
from sppaml.experiment.contrast import Contrast, contrast_of
from sppaml.experiment.index_table import (
    IndexSettings,
    families_text,
    index_table,
    matching,
    pulse_rows,
    some_of,
)
from sppaml.experiment.settings import Names
from sppaml.experiment.subjects import cohort_notes, subject_means
from sppaml.features.pulse import PULSE_ATTRIBUTES
from sppaml.recording import Cohort
from sppaml.statistics.clustering import (
    RESAMPLES,
    SHUFFLES,
    Clusters,
    Method,
    association,
    cross_table,
    find_clusters,
    principal_plane,
    standardise,
)

METHOD_NAMES = {"kmeans": "k-means", "em": "EM"}
_MOST_CLUSTERS = 50
_MOST_SOLUTIONS = 24
_MOST_GROUPS = 50
_SMALLEST_CLUSTER = 3


def _as_list(value: Any) -> Any:
    if isinstance(value, str):
        return value.casefold().replace("k-means", "kmeans").replace(",", " ").split()
    return [value] if isinstance(value, int) else value


_Count = Annotated[int, Field(ge=2, le=_MOST_CLUSTERS)]


class ClusterSettings(IndexSettings):
    """The options of `sppaml cluster`, and the `[cluster]` table of an experiment file."""

    clusters: Annotated[list[_Count], BeforeValidator(_as_list)] = Field(default=[2, 3], min_length=1)
    method: Annotated[list[Method], BeforeValidator(_as_list)] = Field(default=["kmeans", "em"], min_length=1)
    per_pulse: bool = False
    axes: Names = Field(default_factory=list)


@dataclass(frozen=True)
class Solution:
    """One method at one number of clusters. Clusters count from 1 in the tables.

    Attributes:
        subject_clusters: Shape (subjects,); the cluster of most of each one's rows, from 0.
        centres: A row an index, the highest gain ratio first: `index`, `gain_ratio`, and each cluster's mean.
        table: Shape (clusters, groups); how many subjects.
        rand: The adjusted Rand index between clusters and groups, and `p` that of their independence.
    """

    method: Method
    count: int
    found: Clusters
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
        return np.bincount(self.found.labels).tolist()

    @property
    def verdict(self) -> str:
        """By Kaufman and Rousseeuw's bands for the silhouette, which must also beat chance."""
        if min(self.sizes) < _SMALLEST_CLUSTER:
            return "splits off outliers"
        if not self.found.silhouette > max(0.25, self.found.chance):
            return "no clear structure"
        return "clear structure" if self.found.silhouette > 0.5 else "weak structure"


@dataclass(frozen=True)
class Clustering:
    """All solutions for the same rows.

    Attributes:
        unit: What a row is: "subjects" or "pulses".
        owners: Shape (rows,); each row's subject.
        plane: Two columns to draw the rows on.
        ranking: The indices by their gain ratio against the groups; empty for a single group.
    """

    contrast: Contrast
    unit: str
    values: pd.DataFrame
    owners: Ints
    plane: pd.DataFrame
    solutions: Sequence[Solution]
    ranking: pd.DataFrame
    methods: str
    notes: Sequence[str]


def cluster_cohort(cohort: Cohort, settings: ClusterSettings) -> Clustering:
    wanted = [
        (one, count) for one in dict.fromkeys(settings.method) for count in sorted(set(settings.clusters))
    ]
    groups = list(dict.fromkeys(map(cohort.group_named, settings.groups))) or cohort.group_names
    if len(wanted) > _MOST_SOLUTIONS or len(groups) > _MOST_GROUPS:
        raise SppamlError(
            f"There are {len(wanted)} clusterings to make, of {len(groups)} group(s).",
            f"Keep to {_MOST_SOLUTIONS} with --clusters and --method, and to {_MOST_GROUPS} with --groups.",
        )
    contrast = contrast_of(cohort, [[group] for group in groups])
    values, owners, source, notes = (_pulse_rows if settings.per_pulse else _subject_rows)(contrast, settings)
    values = _usable(values, notes, cohort.source)
    Z, unit = standardise(values.to_numpy()), "pulses" if settings.per_pulse else "subjects"
    if (distinct := len(np.unique(Z, axis=0))) <= max(settings.clusters):
        raise SppamlError(
            f"{max(settings.clusters)} clusters need more than the {distinct} different {unit} here.",
            "Ask for fewer with --clusters, or add subjects or indices.",
            cohort.source,
        )
    plane = _plane(values, Z, settings.axes)
    found = run_tasks(_find, (Z, owners, settings.seed), wanted, "Clustering")
    solutions = [
        _solution(*task, clusters, values, owners, contrast, settings.seed)
        for task, clusters in zip(wanted, found, strict=True)
    ]
    ranking = _ranked(values, contrast.subject_labels[owners]).head(None if len(groups) > 1 else 0)
    methods = _methods(unit, source, values.shape[1], settings, len(groups) > 1)
    return Clustering(contrast, unit, values, owners, plane, solutions, ranking, methods, notes)


_Rows = tuple[pd.DataFrame, Ints, str, list[str]]


def _subject_rows(contrast: Contrast, settings: ClusterSettings) -> _Rows:
    table, families, notes = index_table(contrast.cohort, settings)
    values = pd.DataFrame(subject_means(table.to_numpy(dtype=float), contrast), columns=table.columns)
    if empty := [contrast.subject_names[row] for row in np.flatnonzero(values.isna().all(axis=1))]:
        notes.append(f"Without any value, and so placed at the mean: {some_of(empty)}.")
    return values, np.arange(len(values)), families_text(families), notes + cohort_notes(contrast.cohort)


def _pulse_rows(contrast: Contrast, settings: ClusterSettings) -> _Rows:
    if settings.features not in ([], ["pulse"]) or set(settings.feature_options) - {"pulse"}:
        raise SppamlError(
            "Single pulses have only their own attributes.", "Leave out --features or --per-pulse."
        )
    columns = matching(PULSE_ATTRIBUTES, [pattern.removeprefix("pulse_") for pattern in settings.indices])
    tables = [pulse_rows(recording, settings)[columns] for recording in contrast.cohort.recordings]
    owners = np.repeat(contrast.subject_numbers, [len(table) for table in tables])
    notes = [f"Skipped: {message}" for message in contrast.cohort.skipped]
    return pd.concat(tables, ignore_index=True).astype(float), owners, "attributes of single pulses", notes


def _usable(values: pd.DataFrame, notes: list[str], source: str) -> pd.DataFrame:
    """Without the indices that are constant or mostly missing, of which `notes` are told."""
    useful = (values.max() > values.min()) & (values.isna().mean() <= 0.5)
    if not useful.any():
        raise SppamlError(
            "Every index is constant, or missing in more than half of the rows.",
            "Choose other features, or check that the recordings are long enough for these.",
            source,
        )
    if dropped := values.columns[~useful].tolist():
        notes.append(
            f"Left out as constant or mostly missing: {len(dropped):,} of the indices ({some_of(dropped)})."
        )
    values = values.loc[:, useful]
    if missing := values.isna().to_numpy().mean():
        notes.append(f"{100 * missing:.2g} % of the values are missing, and count as their index's mean.")
    return values


def _plane(values: pd.DataFrame, Z: Floats, axes: Sequence[str]) -> pd.DataFrame:
    if len(axes) not in (0, 2):
        raise SppamlError(f"--axes names {len(axes)} indices.", "Give two, with a comma between them.")
    by_folded = {name.casefold(): name for name in values}
    for name in axes:
        if name.casefold() not in by_folded:
            raise unknown_name("index in --axes", name, values.columns)
    if axes:
        return values[[by_folded[name.casefold()] for name in axes]]
    if values.shape[1] == 1:
        return values.reset_index(names="row number").iloc[:, ::-1]
    if values.shape[1] == 2:
        return values
    points, shares = principal_plane(Z)
    names = [
        f"principal component {number} ({share:.0%} of variance)" for number, share in enumerate(shares, 1)
    ]
    return pd.DataFrame(points, columns=names)


def _find(shared: tuple[Floats, Ints, int], task: tuple[Method, int]) -> Clusters:
    Z, owners, seed = shared
    return find_clusters(Z, *task, owners, seed)


def _ranked(values: pd.DataFrame, labels: Ints) -> pd.DataFrame:
    ranking = pd.DataFrame({"index": values.columns, "gain_ratio": gain_ratio(values, labels)})
    return ranking.sort_values("gain_ratio", ascending=False, kind="stable", ignore_index=True)


def _solution(
    method: Method,
    count: int,
    found: Clusters,
    values: pd.DataFrame,
    owners: Ints,
    contrast: Contrast,
    seed: int,
) -> Solution:
    means = values.groupby(found.labels + 1).mean().T.add_prefix("cluster_")
    centres = _ranked(values, found.labels).join(means, on="index")
    subject_clusters = cross_table(owners, found.labels).argmax(axis=1)
    table = cross_table(subject_clusters, contrast.subject_labels)
    # A cluster of pulses need not be any subject's main one.
    table = np.pad(table, ((0, means.shape[1] - len(table)), (0, 0)))
    rand, p = association(subject_clusters, contrast.subject_labels, seed)
    return Solution(method, count, found, subject_clusters, centres, table, rand, p)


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
        sentences.append("A subject's cluster is that of most of her pulses.")
    if has_groups:
        sentences.append(
            "The groups took no part in the clustering; their association with the subjects' clusters was "
            f"tested by Pearson's chi-square over {SHUFFLES:,} permutations."
        )
    return " ".join(sentences)
