"""`sppaml search`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli import _options as shared
from sppaml.cli._groups import Computing

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def search(
    cohort: shared.CohortPath,
    reading: "ReadOptions",
    computing: Computing,
    positive: shared.Positive = None,
    negative: shared.Negative = None,
    trials: Annotated[
        int | None, typer.Option(help="Trials in each study, stored ones included. [default: 60]")
    ] = None,
    timeout: Annotated[
        float | None, typer.Option(help="Start no trial after this many seconds. Alone, it lifts --trials.")
    ] = None,
    features: Annotated[
        str | None, typer.Option(help="Families to try. [default: sppa3,univariate,levels,entropy]")
    ] = None,
    classifiers: Annotated[
        str | None, typer.Option(help="Classifiers to try. [default: lda,forest,mlp]")
    ] = None,
    folds: Annotated[int, typer.Option(help="Outer folds; each has a study of its own.")] = 5,
    repeats: Annotated[int, typer.Option(help="Repeats of the outer folds.")] = 1,
    inner_folds: Annotated[int, typer.Option(help="Folds that score a trial.")] = 5,
    storage: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A database for the studies. [default: a journal in --out]"),
    ] = None,
    cache_mb: Annotated[float, typer.Option(help="Memory for features, in MB a process.")] = 256,
    prevalence: shared.Prevalence = None,
    sensitivity: shared.Sensitivity = None,
    clean: shared.Clean = True,
    figures: shared.Figures = None,
    out: shared.OutFolder = None,
    overwrite: shared.Overwrite = False,
    seed: shared.Seed = 0,
    as_json: shared.AsJson = False,
) -> None:
    """Find the best segmentation, and what it is worth on new subjects. The same command resumes."""
    arguments = dict(locals())
    from sppaml.experiment.search.settings import SearchSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.search import run_search

    settings = SearchSettings.parse({key: arguments.get(key) for key in SearchSettings.model_fields})
    with computing:
        shared.print_outcome(run_search(load_cohort(cohort, reading), settings), as_json)
