"""A quick look at a recording or a cohort: a plot, and short views for notebooks."""

import html
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sppaml._constants import LABELS, UNITS
from sppaml._text import counted, listed
from sppaml.errors import SppamlError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sppaml.recording import Cohort, Recording

_MAX_GROUPS = 12
_LINE, _CORRECTED = "#0072B2", "#D55E00"


def recording_figure(recording: "Recording") -> "Figure":
    from matplotlib import pyplot

    signals = recording.signals
    if not signals:
        raise SppamlError("It has no beats to plot.", "Its values are in `clinical`.", recording.name)
    figure, panels = pyplot.subplots(
        len(signals), sharex=True, squeeze=False, figsize=(9, 0.8 + 1.6 * len(signals)), layout="constrained"
    )
    minutes = recording.values("time") / 60
    gaps = np.flatnonzero(recording.gap_before)
    marks = []
    for axes, signal in zip(panels[:, 0], signals, strict=True):
        values = recording.values(signal)
        # A NaN at each gap breaks the line there.
        axes.plot(
            np.insert(minutes, gaps, np.nan), np.insert(values, gaps, np.nan), color=_LINE, linewidth=0.8
        )
        corrected = recording.corrected.get(signal)
        if corrected is not None and corrected.any():
            marks = axes.plot(minutes[corrected], values[corrected], ".", color=_CORRECTED)
        axes.set_ylabel(f"{LABELS[signal]}\n({UNITS[signal]})")
        axes.spines[["top", "right"]].set_visible(False)
    panels[-1, 0].set_xlabel("time (min)")
    if marks:
        figure.legend(marks, ["corrected"], loc="outside lower right", frameon=False)
    figure.align_ylabels()
    figure.suptitle(_title(recording), parse_math=False, fontsize="medium")
    return figure


def recording_html(recording: "Recording") -> str:
    """A heading, and a row for each signal."""
    rows = []
    for signal in recording.signals:
        values = recording.beats[signal]
        rows.append(
            {
                "Signal": f"{LABELS[signal]} ({UNITS[signal]})",
                "Mean": values.mean(),
                "SD": values.std(),
                "Missing": values.isna().sum(),
            }
        )
    parts = []
    if rows:
        parts.append(f"{counted(len(recording.beats), 'beat')} in {recording.duration / 60:.1f} minutes")
    if recording.waveforms:
        parts.append(f"waveforms: {listed(recording.waveforms)}")
    if recording.clinical:
        parts.append(f"clinical values: {listed(recording.clinical)}")
    return _view(_title(recording), "; ".join(parts), pd.DataFrame(rows))


def cohort_html(cohort: "Cohort") -> str:
    """A heading, and a row for each group."""
    recordings = pd.DataFrame({"group": cohort.groups, "subject": cohort.subjects})
    recordings["minutes"] = [recording.duration / 60 for recording in cohort.recordings]
    by_group = recordings.groupby("group", sort=False)
    table = pd.DataFrame({"Subjects": by_group["subject"].nunique(), "Recordings": by_group.size()})
    if cohort.has_signals:
        table["Median minutes"] = by_group["minutes"].median()
    table = table.rename_axis("Group").reset_index()

    parts = [f"{counted(len(cohort), 'recording')} of {counted(recordings['subject'].nunique(), 'subject')}"]
    if len(table) > _MAX_GROUPS:
        parts.append(f"the first {_MAX_GROUPS} of {len(table)} groups")
    left_out = len(cohort.excluded) + len(cohort.skipped)
    if left_out:
        parts.append(f"{left_out} left out")
    title = "Cohort (simulated data)" if cohort.simulated else "Cohort"
    return _view(title, "; ".join(parts), table.head(_MAX_GROUPS))


def _title(recording: "Recording") -> str:
    name = recording.name or "Recording"
    return f"{name} (simulated data)" if recording.simulated else name


def _view(title: str, description: str, table: pd.DataFrame) -> str:
    rows = "" if table.empty else table.to_html(index=False, float_format="{:.1f}".format, border=0)
    return f"<div><p><strong>{html.escape(title)}</strong>: {html.escape(description)}</p>{rows}</div>"
