"""Clusters, written to a folder."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sppaml.experiment.cluster import Clustering, ClusterSettings, cluster_cohort
from sppaml.jobs._tables import cohort_name, records, results_folder, write_tables
from sppaml.recording import Cohort
from sppaml.report._page import save_figures
from sppaml.report.cluster import write_cluster_report


@dataclass(frozen=True)
class ClusterOutcome:
    clustering: Clustering
    report: Path
    tables: Mapping[str, Path]

    def to_json(self) -> dict[str, Any]:
        found, contrast = self.clustering, self.clustering.contrast
        solutions = [
            figures
            | {
                "sizes": one.sizes,
                "groups": dict(zip(contrast.classes, one.table.T.tolist(), strict=True)),
                "centres": records(one.centres),
                "subjects": dict(
                    zip(contrast.subject_names, (one.subject_clusters + 1).tolist(), strict=True)
                ),
            }
            for one, figures in zip(found.solutions, records(_overview(found)), strict=True)
        ]
        return {
            "unit": found.unit,
            "solutions": solutions,
            "ranking": records(found.ranking),
            "methods": found.methods,
            "notes": list(found.notes),
            "report": str(self.report),
            "tables": {name: str(path) for name, path in self.tables.items()},
            "simulated": contrast.cohort.simulated,
        }

    def summary(self) -> str:
        found = self.clustering
        rows, width = found.values.shape
        overview = _overview(found).drop(columns="bic_gain").dropna(axis=1, how="all")
        lines = [
            f"{rows:,} {'simulated ' * found.contrast.cohort.simulated}{found.unit}, {width:,} indices",
            overview.to_string(index=False, float_format="{:.2f}".format, formatters={"p": "{:.2g}".format}),
        ]
        if len(found.ranking):
            leaders = (f"{name} {ratio:.2f}" for name, ratio in found.ranking.head(5).to_numpy())
            lines.append(
                f"rand and p compare clusters and groups. Gain ratio for the groups: {', '.join(leaders)}"
            )
        return "\n".join([*lines, *found.notes, f"Report: {self.report}"])


def run_cluster(cohort: Cohort, settings: ClusterSettings) -> ClusterOutcome:
    folder = results_folder("cluster", cohort, settings.out)
    clustering = cluster_cohort(cohort, settings)
    tables = write_tables(_tables(clustering), folder, cohort)
    figures = write_cluster_report(clustering, folder / "report.html", cohort_name(cohort))
    if settings.figures:
        save_figures(figures, folder / "figures", settings.figures)
    return ClusterOutcome(clustering, folder / "report.html", tables)


def _overview(clustering: Clustering) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "method": one.method,
            "clusters": one.count,
            "sizes": " + ".join(map(str, one.sizes)),
            "reading": one.verdict,
            "silhouette": one.found.silhouette,
            "chance": one.found.chance,
            "stability": one.found.stability,
            "bic_gain": one.found.bic_gain,
            "rand": one.rand,
            "p": one.p,
        }
        for one in clustering.solutions
    )


def _tables(clustering: Clustering) -> dict[str, pd.DataFrame]:
    contrast, solutions = clustering.contrast, clustering.solutions
    subjects = pd.DataFrame(
        {"subject": contrast.subject_names, "group": np.array(contrast.classes)[contrast.subject_labels]}
    )
    rows = subjects.iloc[clustering.owners].reset_index(drop=True)
    for one in solutions:
        subjects[one.key], rows[one.key] = one.subject_clusters + 1, one.found.labels + 1
        if one.method == "em":
            rows[f"{one.key}_probability"] = one.found.certainty
    centres = pd.concat({one.key: one.centres for one in solutions}, names=["clustering"])
    return {
        "solutions": _overview(clustering),
        "clusters": subjects,
        "centres": centres.reset_index(level="clustering"),
        "ranking": clustering.ranking,
        "values": rows.join(clustering.values.rename(columns={name: f"{name}_" for name in rows})),
    }
