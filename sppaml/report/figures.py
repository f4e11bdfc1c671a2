"""What every figure shares: its style, and files that keep users' text as text."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from sppaml._atomic import atomic_file
from sppaml._text import xml_text
from sppaml.errors import match_name
from sppaml.report.fonts import add_fallback_fonts

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555", "#F0E442")
GREY = "#9aa5ad"
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "font.size": 9.5,
    "svg.hashsalt": "sppaml",
    # Labels are drawn by the viewer, whose fonts cover any script.
    "svg.fonttype": "none",
}


def figure_style() -> Any:
    """A decorator or context for every function that draws."""
    return matplotlib.rc_context(_STYLE)


def new_figure(width: float = 5.0, height: float = 4.0, simulated: bool = False) -> Figure:
    """An empty figure, in inches; one of simulated data says so wherever it is pasted."""
    figure = Figure(figsize=(width, height), layout="constrained")
    if simulated:
        figure.supxlabel("simulated data", x=0.99, ha="right", fontsize=8, color="#9a3412")
    return figure


def new_plot(width: float, height: float, simulated: bool) -> tuple[Figure, Any]:
    """A `new_figure` with one pair of axes."""
    figure = new_figure(width, height, simulated)
    return figure, figure.subplots()


@figure_style()
def figure_bytes(figure: Figure, kind: str = "svg") -> bytes:
    """The figure as `svg` or `png`."""
    buffer = io.BytesIO()
    if kind != "svg":
        add_fallback_fonts(figure)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        figure.savefig(buffer, format=kind, dpi=300, metadata={"Date": None} if kind == "svg" else None)
    if kind != "svg":
        return buffer.getvalue()
    return _number_clips(xml_text(buffer.getvalue().decode()).encode())


def _number_clips(svg: bytes) -> bytes:
    """matplotlib names a clip path by a hash of its corners, whose last digits vary from run to run."""
    for number, name in enumerate(re.findall(rb'<clipPath id="(\w+)"', svg)):
        svg = svg.replace(name, b"clip%d" % number)
    return svg


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure in the format of the path's suffix."""
    kind = match_name("figure format", path.suffix.lstrip("."), ("png", "svg", "pdf"), path)
    with atomic_file(path) as draft:
        draft.write_bytes(figure_bytes(figure, kind))
