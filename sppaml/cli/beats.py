import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from sppaml.io import ReadOptions


def beats(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    reading: "ReadOptions",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help="Write a .csv, .xlsx, .arff or .mat file instead.")
    ] = None,
    clean: Annotated[bool, typer.Option(help="Correct ectopic beats and artefacts.")] = True,
) -> None:
    """Print a recording's beats as CSV, and say on stderr how it was read and how good it is."""
    from sppaml.io import read_recording, table_csv, write_table
    from sppaml.io._write import beat_table, refuse_overwriting
    from sppaml.signals import clean_recording, quality

    refuse_overwriting(file, out)
    recording = read_recording(file, reading)
    if clean:
        recording = clean_recording(recording)
    marks = ["simulated"] if recording.simulated else []
    print(*marks, *recording.notes, quality(recording).summary(), sep="\n", file=sys.stderr)
    if out:
        write_table(beat_table(recording), out)
    else:
        sys.stdout.write(table_csv(beat_table(recording)))
