"""`sppaml train`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli import _options as shared
from sppaml.cli._groups import Computing

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def train(
    cohort: shared.CohortPath,
    reading: "ReadOptions",
    computing: Computing,
    positive: shared.Positive = None,
    negative: shared.Negative = None,
    groups: Annotated[
        str | None,
        typer.Option(help="Instead of --positive: three or more groups to tell apart. [default: all]"),
    ] = None,
    features: shared.Features = None,
    option: shared.FamilyOptions = None,
    classifiers: Annotated[
        str | None, typer.Option(help="Classifiers, with commas. [default: lda,forest,mlp and a blend]")
    ] = None,
    cv: Annotated[
        str, typer.Option(help="rebalanced (leave-one-out), loo (plain), kfold or lpo (leave-pair-out).")
    ] = "rebalanced",
    folds: Annotated[int, typer.Option(help="Folds, for --cv kfold.")] = 5,
    repeats: Annotated[int, typer.Option(help="Repeats, for --cv kfold.")] = 3,
    select: Annotated[
        str, typer.Option(help="How indices are chosen: anova, gain-ratio, best-index, best-pair or none.")
    ] = "anova",
    keep: Annotated[
        int | None, typer.Option(help="How many indices to keep. [default: per classifier]")
    ] = None,
    balance: Annotated[str, typer.Option(help="weights, smote, undersample or none.")] = "weights",
    permutations: Annotated[
        int, typer.Option(help="Repeat everything on this many shuffles of the labels.")
    ] = 0,
    per_pulse: Annotated[
        bool, typer.Option("--per-pulse", help="Classify single pulses; a subject scores her share of them.")
    ] = False,
    prevalence: shared.Prevalence = None,
    sensitivity: shared.Sensitivity = None,
    clean: shared.Clean = True,
    figures: shared.Figures = None,
    out: shared.OutFolder = None,
    overwrite: shared.Overwrite = False,
    seed: shared.Seed = 0,
    as_json: shared.AsJson = False,
) -> None:
    """Train classifiers, estimate how good they are, and save the best."""
    arguments = dict(locals(), feature_options=shared.parse_options(option))
    from sppaml.experiment.train_settings import TrainSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.train import run_train

    settings = TrainSettings.parse({key: arguments.get(key) for key in TrainSettings.model_fields})
    with computing:
        shared.print_outcome(run_train(load_cohort(cohort, reading), settings), as_json)
