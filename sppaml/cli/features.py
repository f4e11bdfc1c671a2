"""`sppaml features`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sppaml._text import comma_list
from sppaml.cli._groups import Computing
from sppaml.cli._options import Clean, CohortPath, FamilyOptions, parse_options

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def features(
    cohort: CohortPath,
    out: Annotated[Path, typer.Option("--out", "-o", help="The table: .csv, .xlsx, .arff or .mat.")],
    reading: "ReadOptions",
    cores: Computing,
    features: Annotated[
        str | None, typer.Option(help="Feature families, with commas. [default: what the signals allow]")
    ] = None,
    option: FamilyOptions = None,
    clean: Clean = True,
) -> None:
    """Write the feature table: one row per recording."""
    from sppaml.analyses.export import run_features
    from sppaml.io import load_cohort

    options = parse_options(option)
    with cores:
        written = run_features(load_cohort(cohort, reading), out, comma_list(features), options, clean)
    print(written, file=sys.stderr)
