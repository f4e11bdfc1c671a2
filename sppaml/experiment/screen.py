"""The published analysis of a cohort's cubelets, beside what its figures are worth."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import announce, core_count
from sppaml.errors import SppamlError
from sppaml.evaluation.metrics import auc, nearest_corner_threshold
from sppaml.evaluation.screening import (
    NO_COLUMN,
    Choices,
    Search,
    choose,
    choose_in_folds,
    choose_under_shuffles,
    nested_interval,
    published_scores,
    shuffle_labels,
)
from sppaml.experiment.contrast import Contrast
from sppaml.experiment.screen_boxes import Indices, compute_indices
from sppaml.experiment.screen_settings import ScreenSettings, paper_numeral, plan_contrasts
from sppaml.experiment.screen_tests import mann_whitney_tables
from sppaml.experiment.subjects import cohort_notes, subject_means
from sppaml.recording import Cohort
from sppaml.statistics.multiplicity import permutation_p

__all__ = ["ScreenSettings", "ScreenedContrast", "Screening", "screen_cohort"]

_VERDICTS = ("not shown to beat chance", "unclear", "better than chance")
_OF_AN_INDEX = ["index", "box", "positive_mean", "positive_sd", "negative_mean", "negative_sd", "p", "mark"]


@dataclass(frozen=True)
class ScreenedContrast:
    """One contrast's tables, and the scores behind the first row of `best`.

    Attributes:
        tests: A row for each index that could be tested, the lowest p first.
        counts: A row a box.
        best: A row a choice: the best pairs, the best single indices of each kind, the best of each box.
        published_scores: Shape (subjects,); with the indices chosen on all subjects.
        nested_scores: Shape (subjects,); with the choice redone in each fold.
        shuffled_aucs: Shape (permutations,).
    """

    title: str
    contrast: Contrast
    tests: pd.DataFrame
    counts: pd.DataFrame
    best: pd.DataFrame
    published_scores: Floats
    nested_scores: Floats
    shuffled_aucs: Floats

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of positive and of negative subjects."""
        negative, positive = np.bincount(self.contrast.subject_labels).tolist()
        return positive, negative

    @property
    def numeral(self) -> str | None:
        return paper_numeral(self.contrast)

    @property
    def verdict(self) -> str:
        """Whether the leading choice beats chance by neither check, by one, or by both."""
        lead = self.best.iloc[0]
        return _VERDICTS[int(lead["nested_low"] > 0.5) + int(lead["shuffled_p"] <= 0.05)]

    @property
    def beats_chance(self) -> bool:
        return self.verdict == _VERDICTS[-1]


@dataclass(frozen=True)
class Screening:
    """All contrasts, with a paragraph that says how they were screened."""

    contrasts: Sequence[ScreenedContrast]
    methods: str
    notes: Sequence[str]
    simulated: bool

    def table(self, name: str) -> pd.DataFrame:
        """The `tests`, `counts` or `best` of all contrasts in one table."""
        parts = {one.title: getattr(one, name) for one in self.contrasts}
        return pd.concat(parts, names=["contrast"]).reset_index(level=0).reset_index(drop=True)


def screen_cohort(cohort: Cohort, settings: ScreenSettings) -> Screening:
    contrasts, notes = plan_contrasts(cohort, settings)
    used = cohort.select({group for one in contrasts.values() for group in one.cohort.group_names})
    indices = compute_indices(used, settings)
    search, rules = _plan_search(indices, settings)

    def subjects_of(contrast: Contrast) -> tuple[Floats, Mask]:
        rows = np.isin(used.groups, contrast.cohort.group_names)
        return subject_means(indices.values[rows], contrast), contrast.subject_labels == 1

    # The first search also loads the compiled code, so it says nothing of how long the others take.
    choose(*subjects_of(next(iter(contrasts.values()))), Search([], search.first[:2], None, 1, None))
    published, seconds = [], 0.0
    for contrast in contrasts.values():
        X, is_case = subjects_of(contrast)
        start = time.process_time()
        published.append(choose(X, is_case, search))
        seconds += (time.process_time() - start) * (len(X) + settings.permutations)
    announce(
        f"Screening {len(indices.names):,} {'simulated ' * cohort.simulated}indices in {len(contrasts)} "
        f"contrast(s), again in every fold and under {settings.permutations} shuffles: about "
        f"{_duration(seconds / core_count())} on {core_count()} core(s)."
    )
    screened = [
        _screen_contrast(title, contrast, subjects_of(contrast)[0], indices, search, rules, choices, settings)
        for (title, contrast), choices in zip(contrasts.items(), published, strict=True)
    ]
    notes += cohort_notes(used)
    return Screening(
        screened, _methods(indices, search, settings), [*notes, *indices.notes], cohort.simulated
    )


def _plan_search(indices: Indices, settings: ScreenSettings) -> tuple[Search, pd.DataFrame]:
    """The search, and for each of its rows what it chooses `among` and its `rank` there."""
    kinds: dict[str, Ints] = {box.kind: indices.columns_of(box.kind) for box in indices.boxes}
    singles = {kind: (columns, settings.top) for kind, columns in kinds.items()}
    if len(indices.boxes) > 1:
        for number, box in enumerate(indices.boxes):
            singles[box.name] = (np.flatnonzero(indices.box_numbers == number), 1)
    first, *others = kinds.values()
    candidates = None if settings.candidates == "all" else settings.candidates
    search = Search(list(singles.values()), first, others[0] if others else None, settings.top, candidates)
    wanted = {among: count for among, (_, count) in singles.items()} | {"pairs": settings.top}
    rules = [(among, rank) for among, count in wanted.items() for rank in range(1, count + 1)]
    return search, pd.DataFrame(rules, columns=["among", "rank"])


def _screen_contrast(
    title: str,
    contrast: Contrast,
    X: Floats,
    indices: Indices,
    search: Search,
    rules: pd.DataFrame,
    choices: Choices,
    settings: ScreenSettings,
) -> ScreenedContrast:
    announce(title)
    is_case = contrast.subject_labels == 1
    shuffles = shuffle_labels(is_case, settings.permutations, settings.seed)
    tests, counts = mann_whitney_tables(indices, X, is_case, shuffles)
    nested = choose_in_folds(X, is_case, search, settings.seed)
    shuffled = choose_under_shuffles(X, shuffles, search)
    scores = published_scores(X, is_case, choices.columns)
    again = (np.sort(nested.columns) == np.sort(choices.columns)).all(axis=2).mean(axis=0)

    made = np.flatnonzero(choices.columns[:, 0] != NO_COLUMN)
    if not len(made):
        raise SppamlError(f"No index varies in {title}.", "Check the files.", contrast.cohort.source)
    rows = sorted(made, key=lambda row: rules["among"][row] != "pairs")
    figures = [
        _published_figures(is_case, scores[:, row], choices.aucs[row])
        | _nested_figures(is_case, nested.scores[:, row])
        | {"chosen_again": again[row]}
        | _shuffled_figures(choices.aucs[row], shuffled[:, row])
        for row in rows
    ]
    first, second = (tests[_OF_AN_INDEX].reindex(side[rows]) for side in choices.columns.T)
    parts = [rules.iloc[rows], first, second.add_prefix("second_"), pd.DataFrame(figures)]
    best = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    # Close rivals swap places with whoever is held out, so a later place alone can be far too high or low.
    honest = best.filter(like="nested_")
    best[honest.columns] = honest.groupby(best["among"]).cumsum().div(best["rank"], axis=0)
    tests = tests[tests["p"].notna()].sort_values("p", kind="stable", ignore_index=True)
    behind = (table[:, rows[0]] for table in (scores, nested.scores, shuffled))
    return ScreenedContrast(title, contrast, tests, counts, best, *behind)


def _published_figures(is_case: Mask, scores: Floats, area: float) -> dict[str, Any]:
    called = scores >= nearest_corner_threshold(is_case, scores)
    return {
        "published_auc": area,
        "published_sensitivity": called[is_case].mean(),
        "published_specificity": 1 - called[~is_case].mean(),
    }


def _nested_figures(is_case: Mask, scores: Floats) -> dict[str, Any]:
    low, high = nested_interval(is_case, scores)
    # At LDA's own boundary, which no held-out label helped to place.
    called = scores > 0
    return {
        "nested_auc": auc(is_case, scores),
        "nested_low": low,
        "nested_high": high,
        "nested_sensitivity": called[is_case].mean(),
        "nested_specificity": 1 - called[~is_case].mean(),
    }


def _shuffled_figures(observed: float, shuffled: Floats) -> dict[str, Any]:
    return {
        "shuffled_auc": shuffled.mean(),
        "shuffled_95th": np.quantile(shuffled, 0.95),
        "shuffled_p": float(permutation_p(observed, shuffled)),
    }


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} minutes" if seconds < 5400 else f"{seconds / 3600:.1f} hours"


def _methods(indices: Indices, search: Search, settings: ScreenSettings) -> str:
    if indices.boxes[0].kind == "table":
        source = f"Of the table's {indices.boxes[0].size:,} indices, {len(indices.names):,} varied."
    else:
        source = (
            f"Beat series were {'cleaned with an adaptive filter' if settings.clean else 'used uncleaned'} "
            f"and segmented into {len(indices.boxes)} boxes (SPPA3; Fischer and Voss 2014, "
            f"doi:10.3389/fbioe.2014.00051), in which {len(indices.names):,} cubelets varied."
        )
    two_kinds = search.second is not None
    largest = max(len(search.first), 0 if search.second is None else len(search.second))
    pair = "a multivariate and a univariate index" if two_kinds else "two indices"
    pool = "all indices"
    if search.candidates is not None and search.candidates < largest:
        pool = f"the {search.candidates} best single indices{' of each kind' * two_kinds}"
    return (
        f"{source} Each index was compared between the sides with the Mann-Whitney U test (two-sided, "
        "normal approximation, corrected for ties and continuity). Bonferroni's correction was made within "
        "each box; the Benjamini-Hochberg and the permutation (maximum statistic) corrections across all "
        "indices of a contrast. Indices were ranked by the AUC of leave-one-out linear discriminant analysis "
        f"with equal priors, and so was every pair of {pair} "
        f"among {pool}. As published, this choice was made on all subjects. For an honest estimate, the same "
        "steps were repeated inside every fold of rebalanced leave-one-subject-out cross-validation (95 % "
        "interval: DeLong's, with twice the standard error, as the choice is unstable; a runner-up's "
        "figures are the mean over the places down to its own); for the "
        f"level of chance, on all subjects under {settings.permutations} shuffles of the labels (seed "
        f"{settings.seed}). Nothing was corrected for the number of contrasts."
    )
