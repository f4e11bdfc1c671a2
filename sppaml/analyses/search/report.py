"""The report of `sppaml search`: that of `train`, with the trials added."""

from collections import Counter
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from optuna.trial import TrialState

from sppaml.report import Report
from sppaml.report.figures import COLOURS, GREY, figure_style, new_plot
from sppaml.report.training import training_report
from sppaml.training.runs import parent_run, trial_run

from .compute import Search
from .importance import importances, levels_of, trial_table
from .settings import SearchSettings

_MAX_BARS = 12
_MAPS = 2


def report(search: Search, settings: SearchSettings) -> Report:
    training, best = search.training, search.final.best
    runs = [trial_run(study.name, trial) for study in search.studies for trial in study.trials]
    figures, maps = _figures(search)
    counts = _json(search)
    trials = [trial for study in search.studies for trial in study.trials]
    context = {
        "maps": maps,
        "extends_default": settings.extends_default,
        "best": best,
        "best_settings": search.final.best_settings,
        "studies": _study_table(search),
        "states": Counter(trial.state.name for trial in trials),
        "failures": Counter(
            one.user_attrs["cause"] for one in trials if one.state == TrialState.FAIL
        ).most_common(10),
    }
    source = " (simulated data)" if training.simulated else ""
    summary = (
        f"Best of {counts['trials']} trials ({counts['pruned']} pruned, {counts['failed']} failed){source}: "
        f"trial {best.number}\n  {search.final.best_settings}\n"
        f"  AUC {training.selected.auc:.2f} nested, which is the one to quote; "
        f"that trial alone reached {best.value:.2f}, which is optimistic."
    )

    default = training.results[-1]
    title = "Default model" if settings.extends_default else "Default segmentation"
    gain, limits = training.selected.gain_over(default)
    context["credit"] = f"The search improved on the {title.lower()}."
    if limits[0] <= 0:
        context["credit"] = (
            f"The search is not shown to improve on the {title.lower()}, so it earns no credit for this AUC."
        )

    report = training_report(training, {title: default})
    report.summary += f"\n\n{summary}\n  {context['credit']}"
    report.json["gain_over_default"] = {"auc": gain, "auc_ci": list(limits)}
    report.context["methods"] += f" {context['credit']}"
    report.json |= counts
    report.context |= context
    report.figures |= figures
    report.run = parent_run(training, settings.tracked(), runs, {"optimistic_auc": best.values[0]})
    return report


def _json(search: Search) -> dict[str, Any]:
    best, states = search.final.best, [trial.state.name for trial in search.final.trials]
    return {
        "trials": len(states),
        "pruned": states.count("PRUNED"),
        "failed": states.count("FAIL"),
        "best_trial": {"number": best.number, "settings": best.params, "optimistic_auc": best.value},
        "folds": [
            {
                "trials": len(study.trials),
                "settings": study.best.params,
                "optimistic_auc": study.best.value,
                "auc": None if np.isnan(area) else area,
            }
            for study, area in zip(search.studies, search.outer_aucs, strict=False)
        ],
    }


def _figures(search: Search) -> tuple[dict[str, Figure], dict[str, tuple[str, str]]]:
    """The figures, and the two settings of each map among them."""
    trials, simulated = trial_table(search.studies), search.training.simulated
    shares, figures = importances(trials), {"history": _history_figure(search, simulated)}
    if shares.any():
        figures["importances"] = _importance_figure(shares, simulated)
    # Some settings never meet in a trial, as a lag and an entropy's window.
    pairs = [
        pair for pair in combinations(shares.index, 2) if trials[list(pair)].dropna().nunique().min() > 1
    ]
    pairs.sort(key=lambda pair: -shares[list(pair)].sum())
    maps = {f"map-{number}": pair for number, pair in enumerate(pairs[:_MAPS], start=1)}
    return figures | {key: _map_figure(trials, *pair, simulated) for key, pair in maps.items()}, maps


def _study_table(search: Search) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Study": study.name,
            "Trials": len(study.trials),
            "Optimistic AUC": f"{study.best.value:.2f}",
            "Held-out AUC": "–" if np.isnan(area) else f"{area:.2f}",
            "Best trial": study.best_settings,
        }
        for study, area in zip(search.studies, [*search.outer_aucs, np.nan], strict=True)
    )


@figure_style()
def _history_figure(search: Search, simulated: bool) -> Figure:
    figure, axes = new_plot(5.5, 4.2, simulated)
    trials, nested = search.final.trials, search.training.selected.auc
    for state, label, colour, marker in (
        (TrialState.PRUNED, "Pruned", GREY, "x"),
        (TrialState.COMPLETE, "Complete", COLOURS[0], "o"),
    ):
        numbers = [trial.number for trial in trials if trial.state == state]
        aucs = [trial.values[0] for trial in trials if trial.state == state]
        axes.plot(numbers, aucs, marker, color=colour, ms=4, label=label)
    best = np.fmax.accumulate(
        [one.values[0] if one.state == TrialState.COMPLETE else np.nan for one in trials]
    )
    axes.step(range(len(trials)), best, where="post", color=COLOURS[0], label="Best so far (optimistic)")
    axes.axhline(nested, color=COLOURS[1], label=f"Nested AUC, {nested:.2f}")
    axes.axhline(0.5, color=GREY, linewidth=0.7, linestyle=":")
    axes.set(xlabel="Trial of the final study", ylabel="AUC")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)
    return figure


@figure_style()
def _importance_figure(shares: pd.Series, simulated: bool) -> Figure:
    shown = shares[:_MAX_BARS]
    figure, axes = new_plot(5.5, 1.3 + 0.24 * len(shown), simulated)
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
    figure, axes = new_plot(5.5, 4.2, simulated)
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
