"""The plot of a recording's pulses."""

import numpy as np
from matplotlib.figure import Figure

from sppaml.features.pulse import pulse_analysis
from sppaml.recording import Recording
from sppaml.report.figures import COLOURS, figure_style, new_plot

_MAX_DRAWN = 150
_MARKS = {
    "sp": ("systolic peak", "^"),
    "rp": ("reflection point", "o"),
    "notch": ("dicrotic notch", "v"),
    "dw": ("dicrotic wave", "s"),
}


@figure_style()
def pulse_figure(recording: Recording, integrate: bool = False) -> Figure:
    """The accepted pulses, their mean and their landmarks; of many pulses, an evenly spaced sample."""
    analysis = pulse_analysis(recording, integrate)
    figure, axes = new_plot(6.5, 4.2, recording.simulated)
    drawn = slice(None, None, 1 + (len(analysis.table) - 1) // _MAX_DRAWN)
    time = np.arange(analysis.shapes.shape[1]) * 1000 / analysis.rate
    axes.plot(time, analysis.shapes[drawn].T, color="#999999", linewidth=0.4, alpha=0.3)
    axes.plot(time, analysis.shapes.mean(axis=0), color="black", linewidth=1.8, label="mean pulse")
    for (mark, (title, marker)), colour in zip(_MARKS.items(), COLOURS, strict=False):
        points = analysis.table[[f"{mark}_t", f"{mark}_a"]]
        label = f"{title} ({len(points.dropna()) / len(points):.0%} of pulses)"
        times, heights = points[drawn].to_numpy().T
        axes.scatter(times, heights, s=12, marker=marker, color=colour, label=label, zorder=3)
    axes.set(xlabel="Time from the onset (ms)", ylabel="Height (share of the peak)")
    axes.set_title(analysis.summary(), fontsize=9)
    axes.legend(loc="upper right")
    return figure
