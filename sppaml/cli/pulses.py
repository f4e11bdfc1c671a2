"""`sppaml pulses`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def pulses(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording with a pressure or pulse waveform.")
    ],
    reading: "ReadOptions",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write a .csv, .xlsx, .arff or .mat file instead.")
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(help="Save the pulses and their landmarks as .png, .svg or .pdf.")
    ] = None,
    integrate: Annotated[
        bool, typer.Option("--integrate", help="The signal is a piezo sensor's: the pulse's derivative.")
    ] = False,
) -> None:
    """Print one row per pulse as CSV: landmarks, augmentation index and type."""
    from sppaml.features.pulse import pulse_analysis
    from sppaml.io import read_recording, table_csv, write_table
    from sppaml.io._write import refuse_overwriting

    refuse_overwriting(file, out)
    recording = read_recording(file, reading)
    analysis = pulse_analysis(recording, integrate)
    if figure:
        from sppaml.report.page import save_figure
        from sppaml.report.pulses import pulse_figure

        save_figure(pulse_figure(recording, integrate), figure)
    marks = ["simulated"] if recording.simulated else []
    print(*marks, *recording.notes, analysis.summary(), sep="\n", file=sys.stderr)
    table = analysis.table.round(5).assign(**dict.fromkeys(marks, 1))
    if out:
        write_table(table, out)
    else:
        sys.stdout.write(table_csv(table))
