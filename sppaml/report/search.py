"""The report of a search: that of a training, with the trials added."""

from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from optuna.trial import TrialState

from sppaml.experiment.search.importance import importances, levels_of, trial_table
from sppaml.experiment.search.nested import Search, describe_settings
from sppaml.report._page import COLOURS, figure_style, new_figure
from sppaml.report.training import training_page

_GREY = "#9aa5ad"
_MOST_BARS = 12
_MAPS = 2


def search_page(search: Search) -> dict[str, Any]:
    """The context of `search.html`."""
    page, simulated = training_page(search.training), search.training.simulated
    trials = trial_table(search.studies)
    shares = importances(trials)
    page["figures"]["history"] = _history_figure(search, simulated)
    if shares.any():
        page["figures"]["importances"] = _importance_figure(shares, simulated)
    # Some settings never meet in a trial, as a lag and an entropy's window.
    pairs = [
        pair for pair in combinations(shares.index, 2) if trials[list(pair)].dropna().nunique().min() > 1
    ]
    pairs.sort(key=lambda pair: -shares[list(pair)].sum())
    maps = {f"map-{number}": pair for number, pair in enumerate(pairs[:_MAPS], start=1)}
    page["figures"] |= {key: _map_figure(trials, *pair, simulated) for key, pair in maps.items()}
    every = [trial for study in search.studies for trial in study.trials]
    return page | {
        "maps": maps,
        "best": search.final.best,
        "best_settings": describe_settings(search.final.best.params),
        "studies": _study_table(search),
        "states": Counter(trial.state.name for trial in every),
        "failures": Counter(
            one.user_attrs["cause"] for one in every if one.state == TrialState.FAIL
        ).most_common(10),
    }


def summarise_search(search: Search) -> str:
    """For the terminal."""
    counts, best = search.to_json(), search.final.best
    source = " (simulated data)" if search.training.simulated else ""
    lines = [
        f"Best of {counts['trials']} trials ({counts['pruned']} pruned, {counts['failed']} failed){source}: "
        f"trial {best.number}",
        f"  {describe_settings(best.params)}",
        f"  AUC {search.training.selected.auc:.2f} nested, which is the one to quote; "
        f"the trial's own {best.value:.2f} is optimistic.",
    ]
    return "\n".join(lines)


def _study_table(search: Search) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Study": study.name,
            "Trials": len(study.trials),
            "Optimistic AUC": f"{study.best.value:.2f}",
            "Held-out AUC": "–" if np.isnan(area) else f"{area:.2f}",
            "Best trial": describe_settings(study.best.params),
        }
        for study, area in zip(search.studies, [*search.outer_aucs, np.nan], strict=True)
    )


@figure_style()
def _history_figure(search: Search, simulated: bool) -> Figure:
    figure = new_figure(5.5, 4.2, simulated)
    axes = figure.subplots()
    trials, nested = search.final.trials, search.training.selected.auc
    for state, label, (colour, marker) in (
        (TrialState.PRUNED, "Pruned", (_GREY, "x")),
        (TrialState.COMPLETE, "Complete", (COLOURS[0], "o")),
    ):
        own = [trial for trial in trials if trial.state == state]
        axes.plot(
            [one.number for one in own],
            [one.values[0] for one in own],
            marker,
            color=colour,
            ms=4,
            label=label,
        )
    best = np.fmax.accumulate(
        [one.values[0] if one.state == TrialState.COMPLETE else np.nan for one in trials]
    )
    axes.step(range(len(trials)), best, where="post", color=COLOURS[0], label="Best so far (optimistic)")
    axes.axhline(nested, color=COLOURS[1], label=f"Nested AUC, {nested:.2f}")
    axes.axhline(0.5, color=_GREY, linewidth=0.7, linestyle=":")
    axes.set(xlabel="Trial of the final study", ylabel="AUC")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


@figure_style()
def _importance_figure(shares: pd.Series, simulated: bool) -> Figure:
    shown = shares[:_MOST_BARS]
    figure = new_figure(5.5, 1.3 + 0.24 * len(shown), simulated)
    axes = figure.subplots()
    axes.barh(range(len(shown)), 100 * shown, tick_label=shown.index)
    axes.set(xlabel="Variance of the trials' AUC explained (%)", ylim=(len(shown) - 0.4, -0.6))
    return figure


@figure_style()
def _map_figure(trials: pd.DataFrame, first: str, second: str, simulated: bool) -> Figure:
    both = trials.dropna(subset=[first, second])
    cells = both["auc"].groupby([levels_of(both[first]), levels_of(both[second])], observed=True).mean()
    table = cells.unstack().sort_index().sort_index(axis=1)
    if table.shape[1] > table.shape[0]:
        table = table.T
    figure = new_figure(5.5, 4.2, simulated)
    axes = figure.subplots()
    image: Any = axes.imshow(table, aspect="auto", cmap="viridis", origin="lower", interpolation="none")
    for (row, column), value in np.ndenumerate(table.to_numpy(float)):
        if not np.isnan(value):
            colour = "black" if image.norm(value) > 0.6 else "white"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, fontsize=8)
    axes.set_xticks(range(table.shape[1]), table.columns, rotation=30, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(table.shape[0]), table.index)
    axes.set(xlabel=table.columns.name, ylabel=table.index.name)
    figure.colorbar(image, label="Mean AUC of the trials (optimistic)")
    return figure
