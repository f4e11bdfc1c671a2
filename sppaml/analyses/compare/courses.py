"""With `--by`: the group × phase interaction of each feature, and the plot of each subject's course."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sppaml._arrays import Floats
from sppaml.features.phases import PhaseView
from sppaml.report.figures import COLOURS, figure_style, new_plot
from sppaml.report.text import label
from sppaml.statistics.interaction import interaction_test
from sppaml.statistics.multiplicity import false_discovery, holm
from sppaml.study import Study


def courses_of(feature: str, values: pd.DataFrame, view: PhaseView) -> Floats:
    """Shape (subjects, phases), from the arranged `values`."""
    return values[view.names([feature])[: len(view.phases)]].to_numpy()


def interaction_table(
    features: pd.Index, values: pd.DataFrame, study: Study, view: PhaseView
) -> pd.DataFrame:
    """One row per feature, the lowest p first."""
    covariates = study.covariate_matrix(with_sites=True)
    rows = []
    for feature in features:
        courses = courses_of(feature, values, view)
        rows.append((feature, *interaction_test(courses[:, 1:] - courses[:, :1], study.labels, covariates)))
    table = pd.DataFrame(rows, columns=["index", "statistic", "p", "n"])
    table["q"] = false_discovery(table["p"].to_numpy())
    table["p_holm"] = holm(table["p"].to_numpy())
    return table.sort_values("p", kind="stable", ignore_index=True)


@figure_style()
def course_figure(courses: Floats, study: Study, view: PhaseView, title: str) -> Figure:
    figure, axes = new_plot(4.8, 3.5, study.simulated)
    places = np.arange(len(view.phases))
    handles = []
    for number in range(len(study.classes)):
        own, colour = courses[study.labels == number], COLOURS[number % len(COLOURS)]
        axes.plot(places, own.T, ".-", color=colour, linewidth=0.6, markersize=3, alpha=0.35)
        means = pd.DataFrame(own).mean()
        handles += axes.plot(places, means, "o-", color=colour, linewidth=2.5, zorder=3)
    width = max(8, 44 // len(places))
    axes.set_xticks(places, [label(view.word_for(phase), width) for phase in view.phases])
    axes.set_xlim(-0.25, len(places) - 0.75)
    axes.set_title(label(title, 50), fontsize=10)
    names = [label(name, 20) for name in study.classes]
    figure.legend(handles, names, loc="outside lower center", ncols=min(len(names), 4))
    return figure
