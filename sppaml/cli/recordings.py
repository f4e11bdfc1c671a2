"""The commands `beats`, `pulses`, `features`, `simulate` and `cache`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sppaml._constants import COHORT_HELP
from sppaml._text import comma_list, counted
from sppaml.cli._groups import Computing, Reading
from sppaml.cli._options import AsJson, Overwrite, Seed, parse_options, print_json
from sppaml.errors import SppamlError

if TYPE_CHECKING:
    import pandas as pd

    from sppaml.recording import Recording

_LISTED_MARKERS = 100
_Clean = Annotated[bool, typer.Option(help="Correct ectopic beats and artefacts first.")]
_OutFile = Annotated[
    Path | None, typer.Option("--out", "-o", help="Write a .csv, .xlsx, .arff, .mat or .sav file instead.")
]


def beats(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A recording in any known format.")],
    reading: Reading,
    out: _OutFile = None,
    clean: _Clean = True,
    as_json: AsJson = False,
) -> None:
    """Print a recording's beats as CSV; on stderr, how it was read, its markers and how good it is."""
    from sppaml.io import read_recording, write_table
    from sppaml.io._write import beat_table, refuse_overwriting
    from sppaml.signals import clean_recording, quality

    refuse_overwriting(file, out)
    recording = read_recording(file, reading)
    if clean:
        recording = clean_recording(recording)
    table = beat_table(recording)
    if as_json:
        if out:
            write_table(table, out)
        print_json(_beats_json(recording, table))
    else:
        summary = "\n".join([*_marker_lines(recording), quality(recording).summary()])
        _emit(table, out, recording, summary)


def pulses(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A recording with a pressure or pulse waveform.")
    ],
    reading: Reading,
    out: _OutFile = None,
    figure: Annotated[
        Path | None, typer.Option(help="Save the pulses and their landmarks as .png, .svg or .pdf.")
    ] = None,
    integrate: Annotated[
        bool, typer.Option("--integrate", help="The signal is a piezo sensor's: the pulse's derivative.")
    ] = False,
) -> None:
    """Print one row per pulse as CSV: landmarks, augmentation index and type."""
    from sppaml.features.pulse import pulse_analysis
    from sppaml.io import read_recording
    from sppaml.io._write import refuse_overwriting

    refuse_overwriting(file, out)
    recording = read_recording(file, reading)
    analysis = pulse_analysis(recording, integrate)
    if figure:
        from sppaml.report.figures import save_figure
        from sppaml.report.pulses import pulse_figure

        save_figure(pulse_figure(recording, integrate), figure)
    _emit(analysis.table.round(5), out, recording, analysis.summary())


def features(
    cohort: Annotated[Path, typer.Argument(metavar="COHORT", help=COHORT_HELP)],
    out: Annotated[Path, typer.Option("--out", "-o", help="The table: .csv, .xlsx, .arff, .mat or .sav.")],
    reading: Reading,
    cores: Computing,
    features: Annotated[
        str | None, typer.Option(help="Feature families, with commas. [default: what the signals allow]")
    ] = None,
    option: Annotated[
        list[str] | None, typer.Option(help="A family's option, as sppa3.grid=predefined. Repeatable.")
    ] = None,
    clean: _Clean = True,
    role: Annotated[
        list[str] | None, typer.Option(help="A column's role, as birth_weight=outcome. Repeatable.")
    ] = None,
    by: Annotated[
        str | None,
        typer.Option(help="The column of phases: one row per subject, with each phase and change."),
    ] = None,
) -> None:
    """Write the feature table: one row per recording."""
    from sppaml.analyses.experiment_file import experiment_at
    from sppaml.analyses.export import run_features
    from sppaml.analyses.settings import ExportSettings, assignments

    options = parse_options(option)
    experiment = experiment_at(cohort, reading)
    roles = {**experiment.shared.get("roles", {}), **assignments(role or [])}
    settings = ExportSettings.parse({"roles": roles, "by": by or experiment.shared.get("by")})
    with cores:
        read_cohort = experiment.open_cohort(settings)
        written = run_features(
            read_cohort(), out, comma_list(features), options, clean, settings.roles, settings.by
        )
    print(written, file=sys.stderr)


def simulate(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where cohort.csv and the recordings go.")],
    groups: Annotated[
        str | None, typer.Option(help="Sizes, as in PE=19,PREG=66. [default: the five published groups]")
    ] = None,
    minutes: Annotated[float, typer.Option(help="The length of each recording.")] = 30,
    effect: Annotated[float, typer.Option(help="Scales the differences between groups; 0 removes them.")] = 1,
    seed: Seed = 0,
    overwrite: Overwrite = False,
    phases: Annotated[
        str | None, typer.Option(help="Record each subject in these, as rest,standing or visit1,visit2.")
    ] = None,
) -> None:
    """Write a simulated cohort."""
    from sppaml.simulation import PUBLISHED_SIZES, simulate_cohort, write_simulated

    cohort = simulate_cohort(
        _sizes(groups) if groups else PUBLISHED_SIZES, minutes, effect, seed, comma_list(phases)
    )
    print(f"{len(cohort)} simulated recordings: {write_simulated(cohort, folder, overwrite)}")


def _sizes(text: str) -> dict[str, int]:
    try:
        return {name: int(size) for name, size in (part.split("=") for part in comma_list(text))}
    except ValueError:
        raise SppamlError(f"--groups is {text!r}.", "Write it as in PE=19,PREG=66.") from None


def _marker_lines(recording: "Recording") -> list[str]:
    markers = recording.markers
    lines = [f"marker at {time:.3f} s: {text}" for time, text in markers[:_LISTED_MARKERS]]
    if len(markers) > _LISTED_MARKERS:
        lines.append(f"{counted(len(markers) - _LISTED_MARKERS, 'more marker')}; --json lists them all")
    return lines


def _beats_json(recording: "Recording", table: "pd.DataFrame") -> dict[str, Any]:
    from sppaml.signals import quality

    with_nulls = table.astype(object).where(table.notna(), None)
    return {
        "file": recording.name,
        "simulated": recording.simulated,
        "quality": asdict(quality(recording)),
        "markers": [marker._asdict() for marker in recording.markers],
        "beats": with_nulls.to_dict("list"),
    }


def _emit(table: "pd.DataFrame", out: Path | None, recording: "Recording", summary: str) -> None:
    """The table to `out` or stdout, and how the recording was read to stderr."""
    from sppaml.io import table_csv, write_table

    if recording.simulated:
        print("simulated", file=sys.stderr)
        table = table.assign(simulated=1)
    print(*recording.notes, summary, sep="\n", file=sys.stderr)
    if out:
        write_table(table, out)
    else:
        sys.stdout.write(table_csv(table))


def cache(
    clear: Annotated[bool, typer.Option("--clear", help="Empty it.")] = False,
    on: Annotated[
        bool | None,
        typer.Option(
            "--on/--off", help="Use it from now on, or empty it and keep nothing.", show_default=False
        ),
    ] = None,
) -> None:
    """Show, empty or turn off the cache of detected beats."""
    from sppaml._atomic import cannot_write
    from sppaml._folders import cache_folder
    from sppaml.io import _beat_cache

    folder = cache_folder()
    if folder is None:
        print("The cache is off, by the variable SPPAML_CACHE.")
        return
    try:
        if on is not None:
            _beat_cache.switch(on)
        if clear:
            _beat_cache.prune(0)
    except OSError as error:
        raise cannot_write(folder, error) from None
    sizes = [size for _, size, _ in _beat_cache.entries()]
    print(
        f"The cache is {'on' if _beat_cache.is_on() else 'off'}. It holds the beats of "
        f"{counted(len(sizes), 'recording')}, {sum(sizes) / 1e6:.1f} of at most "
        f"{_beat_cache.LIMIT_BYTES / 1e6:.0f} MB, in {folder}"
    )
