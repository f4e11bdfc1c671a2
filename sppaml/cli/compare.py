"""`sppaml compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, CohortPath, Figures, OutFolder, print_outcome

if TYPE_CHECKING:
    from sppaml.io import ReadOptions

Text = str | None


def compare(
    cohort: CohortPath,
    reading: "ReadOptions",
    cores: Computing,
    groups: Annotated[
        Text, typer.Option(help="The groups, in the order to show them. [default: all]")
    ] = None,
    features: Annotated[
        Text, typer.Option(help="Feature families. [default: means,variability,entropy,pulse, as possible]")
    ] = None,
    indices: Annotated[Text, typer.Option(help="Test only these; * stands for any text.")] = None,
    clinical: Annotated[
        Text, typer.Option(help="Columns to correlate with. [default: the sheet's numeric ones]")
    ] = None,
    test: Annotated[
        Text, typer.Option(help="anova, kruskal, or auto: by Shapiro-Wilk. [default: auto]")
    ] = None,
    plots: Annotated[int | None, typer.Option(help="How many indices get a box plot. [default: 12]")] = None,
    figures: Figures = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Test indices between several groups, and correlate them with clinical columns."""
    from sppaml.experiment.compare import CompareSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.compare import run_compare

    chosen = {"groups": groups, "features": features, "indices": indices, "clinical": clinical}
    settings = CompareSettings.parse(chosen | {"test": test, "plots": plots, "figures": figures, "out": out})
    with cores:
        outcome = run_compare(load_cohort(cohort, reading), settings)
    print_outcome(outcome, as_json)
