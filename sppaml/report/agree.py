"""The page and the figures of `sppaml agree`."""

from pathlib import Path

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from sppaml.experiment.agree import Agreements
from sppaml.report._page import COLOURS, figure_style, new_figure, write_page
from sppaml.report._statistics import label, p_text
from sppaml.report._values import value_text
from sppaml.statistics.agreement import agreement, complete_pairs

_TABLE_ROWS = 120


def write_agree_report(found: Agreements, path: Path, name: str, plots: int) -> dict[str, Figure]:
    """Write the page, with plots of the first `plots` indices; returns its figures by name."""
    rows, simulated = found.statistics.head(_TABLE_ROWS).to_dict("records"), found.cohort.simulated
    figures = {
        f"bland-altman-{number}": bland_altman_figure(
            found.first[index], found.second[index], found.names, index, simulated
        )
        for number, index in enumerate(found.statistics["index"].head(plots), start=1)
    }
    tests, outside = found.subject_tests, found.pairs.query("outside")
    differing = (
        (tests["q"] < 0.05).groupby([tests["sample"], tests["measure"]], sort=False).agg(["sum", "size"])
    )
    normal = tests["test"].eq("Welch").groupby([tests["sample"], tests["measure"]], sort=False).sum()
    context = {
        "title": f"Agreement of {found.names[0]} and {found.names[1]} in {name}",
        "simulated": simulated,
        "found": found,
        "rows": rows,
        "figures": figures,
        "outside": outside.groupby("index")["subject"].agg(list).to_dict(),
        "measures": differing.assign(normal=normal).reset_index().head(_TABLE_ROWS).to_dict("records"),
        "p_text": p_text,
        "value_text": value_text,
    }
    write_page(path, "agree.html", context)
    return figures


@figure_style()
def bland_altman_figure(
    first: ArrayLike, second: ArrayLike, names: tuple[str, str], title: str = "", simulated: bool = False
) -> Figure:
    """Differences against means, with the bias, the limits and their intervals. Shapes: (subjects,)."""
    a, b = complete_pairs(first, second)
    found = agreement(a, b)
    figure = new_figure(5.0, 3.7, simulated)
    axes = figure.subplots()
    axes.axhline(0, color="#999", linewidth=0.7)
    lines = (
        ("+1.96 SD", found.upper, found.upper_low, found.upper_high, COLOURS[1], "--"),
        ("bias", found.bias, found.bias_low, found.bias_high, COLOURS[0], "-"),
        ("−1.96 SD", found.lower, found.lower_low, found.lower_high, COLOURS[1], "--"),
    )
    for text, value, low, high, colour, style in lines if found.sd else lines[1:2]:
        axes.axhspan(low, high, color=colour, alpha=0.1, linewidth=0)
        axes.axhline(value, color=colour, linestyle=style, linewidth=1.1)
        place = axes.get_yaxis_transform()
        axes.text(1.01, value, f"{text}\n{value_text(value)}", transform=place, va="center", fontsize=8)
    axes.plot((a + b) / 2, b - a, "o", color="#1f2933", markersize=4, alpha=0.75)
    axes.locator_params(axis="x", nbins=6)
    axes.set_xlabel(label(f"mean of {names[0]} and {names[1]}", 55))
    axes.set_ylabel(label(f"{names[1]} − {names[0]}", 40))
    axes.set_title(label(title, 55), fontsize=10)
    return figure
