"""`sppaml features`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml.cli._groups import Computing
from sppaml.cli._options import Clean, CohortPath, comma_list

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def features(
    cohort: CohortPath,
    out: Annotated[Path, typer.Option("--out", "-o", help="The table: .csv, .xlsx, .arff or .mat.")],
    reading: "ReadOptions",
    computing: Computing,
    features: Annotated[
        str | None, typer.Option(help="Feature families, with commas. [default: what the signals allow]")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="A family's option, as sppa3.grid=predefined. Repeatable.")
    ] = None,
    clean: Clean = True,
) -> None:
    """Write the feature table: one row a recording."""
    from sppaml.io import load_cohort
    from sppaml.jobs.features import parse_options, run_features

    options = parse_options(option or [])
    with computing:
        written = run_features(load_cohort(cohort, reading), out, comma_list(features), options, clean)
    print(written, file=sys.stderr)
