"""`sppaml agree`."""

from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import AsJson, CohortPath, Figures, OutFolder, print_outcome

if TYPE_CHECKING:
    from sppaml.io import ReadOptions

Text = str | None


def agree(
    cohort: CohortPath,
    reading: "ReadOptions",
    cores: Computing,
    between: Annotated[
        Text, typer.Option(help="The column of the visit, site or trial. [default: found]")
    ] = None,
    levels: Annotated[Text, typer.Option(help="Its two values to compare, as FIRST,SECOND.")] = None,
    columns: Annotated[Text, typer.Option(help="Compare two columns instead, as FIRST,SECOND.")] = None,
    features: Annotated[Text, typer.Option(help="Feature families. [default: as for compare]")] = None,
    indices: Annotated[Text, typer.Option(help="Compare only these; * stands for any text.")] = None,
    groups: Annotated[Text, typer.Option(help="Take only these groups. [default: all]")] = None,
    plots: Annotated[int | None, typer.Option(help="How many indices get a plot. [default: 12]")] = None,
    figures: Figures = None,
    out: OutFolder = None,
    as_json: AsJson = False,
) -> None:
    """Bland-Altman agreement and intraclass correlation between two visits, sites, trials or columns."""
    from sppaml.experiment.agree import AgreeSettings
    from sppaml.io import load_cohort
    from sppaml.jobs.agree import run_agree

    pairing = {"between": between, "levels": levels, "columns": columns, "groups": groups}
    outputs = {"plots": plots, "figures": figures, "out": out}
    settings = AgreeSettings.parse({**pairing, **outputs, "features": features, "indices": indices})
    with cores:
        outcome = run_agree(load_cohort(cohort, reading, need_groups=False), settings)
    print_outcome(outcome, as_json)
