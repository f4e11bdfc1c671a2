"""`sppaml cluster`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, CohortPath, Figures, OutFolder, Seed, print_outcome

if TYPE_CHECKING:
    from sppaml.io import ReadOptions

Text = str | None


def cluster(
    cohort: CohortPath,
    reading: "ReadOptions",
    cores: Computing,
    features: Annotated[Text, typer.Option(help="Feature families. [default: as for compare]")] = None,
    indices: Annotated[Text, typer.Option(help="Cluster on these only; * stands for any text.")] = None,
    clusters: Annotated[
        Text, typer.Option("--clusters", "-k", help="How many; a comma tries several. [default: 2,3]")
    ] = None,
    method: Annotated[Text, typer.Option(help="kmeans or em. [default: both]")] = None,
    per_pulse: Annotated[
        bool, typer.Option("--per-pulse", help="Cluster single pulses, not subjects.")
    ] = False,
    groups: Annotated[Text, typer.Option(help="Take only these groups. [default: all]")] = None,
    axes: Annotated[Text, typer.Option(help="Two indices to plot. [default: principal components]")] = None,
    figures: Figures = None,
    out: OutFolder = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Sort subjects into clusters by k-means and EM, and rank the indices by gain ratio."""
    from sppaml.experiment.cluster import ClusterSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.cluster import run_cluster

    rows = {"features": features, "indices": indices, "per_pulse": per_pulse, "groups": groups}
    outputs = {"axes": axes, "figures": figures, "out": out}
    settings = ClusterSettings.parse(rows | outputs | {"clusters": clusters, "method": method, "seed": seed})
    with cores:
        outcome = run_cluster(load_cohort(cohort, reading, need_groups=False), settings)
    print_outcome(outcome, as_json)
