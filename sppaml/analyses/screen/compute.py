"""The published analysis of a cohort's cubelets, beside what its AUCs are worth."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints, Mask
from sppaml._parallel import core_count
from sppaml._progress import announce
from sppaml._text import counted, duration_text
from sppaml.errors import SppamlError
from sppaml.evaluation.metrics import NARROW_SELECTION_VARIANCE, auc, nearest_corner, placements
from sppaml.signals._cleaning import cleaning_sentence
from sppaml.statistics.multiplicity import permutation_p
from sppaml.study import Study
from sppaml.study.confounding import compare_characteristics, findings_among

from .boxes import Box, BoxFeatures, box_features
from .contrasts import MIN_SUBJECTS, paper_numeral, plan_contrasts
from .group_tests import mann_whitney_tables
from .protocols import NO_COLUMN, Protocol, Published, Wide
from .selection import fold_seconds, select_in_folds, select_under_shuffles, shuffle_labels
from .settings import ScreenSettings

_VERDICTS = ("not shown to beat chance", "unclear", "better than chance")
# With one kind of box, the leaders alone would leave next to no pair.
_OFFERED_BY_ONE_KIND = 5
# What the selections leave out of the expected time: starting the workers; the tests, tables and figures.
_SECONDS_TO_START, _SECONDS_PER_CONTRAST = 7, 2
_FEATURE_COLUMNS = [
    "index",
    "box",
    "positive_mean",
    "positive_sd",
    "negative_mean",
    "negative_sd",
    "p",
    "mark",
]


@dataclass(frozen=True)
class ScreenedContrast:
    """One contrast's tables, and the scores behind the first row of `best`.

    Attributes
    ----------
    tests : DataFrame
        One row per feature that could be tested, the lowest p first.
    counts : DataFrame
        One row per box.
    best : DataFrame
        The best pairs, the best single features of each kind, and the best of each box.
    published_scores, nested_scores : ndarray of shape (subjects,)
        With the features selected on all subjects, and in each fold.
    shuffled_aucs : ndarray of shape (permutations,)
    """

    title: str
    contrast: Study
    tests: pd.DataFrame
    counts: pd.DataFrame
    best: pd.DataFrame
    published_scores: Floats
    nested_scores: Floats
    shuffled_aucs: Floats
    confounders: Sequence[str] = ()

    @property
    def sizes(self) -> tuple[int, int]:
        """The number of positive and of negative subjects."""
        negative, positive = np.bincount(self.contrast.labels).tolist()
        return positive, negative

    @property
    def numeral(self) -> str | None:
        return paper_numeral(self.contrast)

    @property
    def verdict(self) -> str:
        """Unless confounded, whether the best pair beats chance by neither check, by one, or by both."""
        if self.confounders:
            return "confounded"
        lead = self.best.iloc[0]
        checks_passed = int(lead["nested_low"] > 0.5) + int(lead["shuffled_p"] <= 0.05)
        return _VERDICTS[checks_passed]

    @property
    def beats_chance(self) -> bool:
        return self.verdict == _VERDICTS[-1]


@dataclass(frozen=True)
class Screening:
    """All contrasts, with a paragraph that says how they were screened."""

    study: Study
    contrasts: Sequence[ScreenedContrast]
    methods: str
    notes: Sequence[str]
    wide: bool = False

    @property
    def simulated(self) -> bool:
        return self.study.simulated

    def table(self, name: str) -> pd.DataFrame:
        """The `tests`, `counts` or `best` of all contrasts in one table."""
        parts = {one.title: getattr(one, name) for one in self.contrasts}
        return pd.concat(parts, names=["contrast"]).reset_index(level=0).reset_index(drop=True)


def compute(study: Study, settings: ScreenSettings) -> Screening:
    """Each contrast is a study of two classes, drawn from the groups of the whole `study`."""
    used = study.cohort
    planned, notes = plan_contrasts(study.listed, settings)
    contrasts = {
        title: replace(
            Study.of(used, contrast.class_groups, settings.within_subject), harmonisation=study.harmonisation
        )
        for title, contrast in planned.items()
    }
    for contrast in contrasts.values():
        contrast.require_subjects(MIN_SUBJECTS)
    features = box_features(study, settings)
    if study.phases:
        features = features.in_view(study.phases.view.with_changes)
    protocol, rules = _protocol(features, settings)

    def subjects_of(contrast: Study) -> tuple[Floats, Mask]:
        rows = np.isin(used.groups, contrast.cohort.group_names)
        if study.phases is None:
            return contrast.subject_means(features.values[rows]), contrast.labels == 1
        view, phases = study.phases.view.with_changes, study.phases.numbers[rows]
        return view.arranged(features.values[rows], contrast.subjects, phases), contrast.labels == 1

    if isinstance(protocol, Wide):
        # The first selection also loads the compiled code, so it says nothing of how long the others take.
        warm_up = Wide(singles=[], pairs=1, first=protocol.first[:2], second=None, candidates=None)
        warm_up.select(*subjects_of(next(iter(contrasts.values()))))
    published, seconds = [], 0.0
    for contrast in contrasts.values():
        X, is_case = subjects_of(contrast)
        ranked = protocol.ranks(X)
        start = time.process_time()
        published.append(protocol.select(X, is_case, ranked))
        seconds += (time.process_time() - start) * settings.permutations
        seconds += fold_seconds(X, is_case, protocol, ranked) * len(X)
    expected = seconds / core_count() + _SECONDS_TO_START + _SECONDS_PER_CONTRAST * len(contrasts)
    announce(
        f"Screening {counted(len(features.names), 'feature', study.simulated)} in "
        f"{counted(len(contrasts), 'contrast')}, again in every fold and under {settings.permutations} "
        f"shuffles: about {duration_text(expected)} on {counted(core_count(), 'core')}."
    )
    screened = []
    for (title, contrast), selection in zip(contrasts.items(), published, strict=True):
        X, _ = subjects_of(contrast)
        screened.append(_screen_contrast(title, contrast, X, features, protocol, rules, selection, settings))
    screened = [replace(one, confounders=_confounders(one.contrast, study)) for one in screened]
    notes += [*study.notes(), *features.notes]
    methods = _methods(study, features, protocol, settings)
    return Screening(study, screened, methods, notes, settings.searches_widely)


def _confounders(contrast: Study, whole: Study) -> list[str]:
    """The ways of recording that tell its two classes apart, by the quality that the `whole` has measured."""
    rows = np.isin(whole.cohort.groups, contrast.cohort.group_names)
    # A contrast has no roles of its own, and sites, dates, operators and visits are in the sheet.
    columns = {name: whole.columns[name] for name in whole.columns_of("site", "acquisition", "phase")}
    phases = replace(whole.phases, numbers=whole.phases.numbers[rows]) if whole.phases else None
    quality = whole.quality[rows].reset_index(drop=True)
    characteristics = compare_characteristics(replace(contrast, columns=columns, phases=phases), quality)
    return [finding.name for finding in findings_among(characteristics) if finding.confounds]


def _protocol(features: BoxFeatures, settings: ScreenSettings) -> tuple[Protocol, pd.DataFrame]:
    """The protocol, and for each of its rows what it selects `among` and its `rank` there."""
    kinds: dict[str, Ints] = {box.kind: features.columns_of(box.kind) for box in features.boxes}
    singles = {kind: (columns, settings.top) for kind, columns in kinds.items()}
    boxes = [np.flatnonzero(features.box_numbers == number) for number in range(len(features.boxes))]
    if len(boxes) > 1:
        singles |= {box.name: (columns, 1) for box, columns in zip(features.boxes, boxes, strict=True)}
    protocol: Protocol
    if settings.searches_widely:
        first, *others = kinds.values()
        candidates = None if settings.candidates == "all" else settings.candidates
        protocol = Wide(
            list(singles.values()), settings.top, first, others[0] if others else None, candidates
        )
    else:
        offered = 1 if len(kinds) > 1 else max(_OFFERED_BY_ONE_KIND, settings.top)
        protocol = Published(list(singles.values()), settings.top, boxes, offered, _pairings(features.boxes))
    wanted = {among: count for among, (_, count) in singles.items()} | {"pairs": settings.top}
    rules = [(among, rank) for among, count in wanted.items() for rank in range(1, count + 1)]
    return protocol, pd.DataFrame(rules, columns=["among", "rank"])


def _pairings(boxes: Sequence[Box]) -> list[tuple[list[int], list[int] | None]]:
    """Per grid and rotation, the numbers of the boxes of the first kind, and of the second if any."""
    by_shape: dict[tuple[str, str], dict[str, list[int]]] = {}
    for number, box in enumerate(boxes):
        by_kind = by_shape.setdefault((box.grid, box.rotation), {})
        by_kind.setdefault(box.kind, []).append(number)
    pairings = []
    for by_kind in by_shape.values():
        first, *others = by_kind.values()
        pairings.append((first, others[0] if others else None))
    return pairings


def _screen_contrast(
    title: str,
    contrast: Study,
    X: Floats,
    features: BoxFeatures,
    protocol: Protocol,
    rules: pd.DataFrame,
    published: tuple[Ints, Floats],
    settings: ScreenSettings,
) -> ScreenedContrast:
    announce(title)
    is_case = contrast.labels == 1
    shuffles = shuffle_labels(is_case, settings.permutations, settings.seed, contrast.persons)
    tests, counts = mann_whitney_tables(features, X, is_case, shuffles, contrast.persons)
    columns, aucs = published
    nested_scores, nested_columns = select_in_folds(X, is_case, protocol, settings.seed, contrast.persons)
    shuffled = select_under_shuffles(X, shuffles, protocol)
    scores = protocol.scores(X, is_case, columns)
    # For each row, the share of the folds that chose the same features.
    again = (np.sort(nested_columns) == np.sort(columns)).all(axis=2).mean(axis=0)

    made = np.flatnonzero(columns[:, 0] != NO_COLUMN)
    if not len(made):
        raise SppamlError(f"No index varies in {title}.", "Check the files.", contrast.cohort.source)
    # The pairs come first.
    rows = sorted(made, key=lambda row: rules["among"][row] != "pairs")
    metrics = [
        _published_metrics(is_case, scores[:, row], aucs[row])
        | _nested_metrics(is_case, nested_scores[:, row], contrast.persons)
        | {"chosen_again": again[row]}
        | _shuffled_metrics(aucs[row], shuffled[:, row])
        for row in rows
    ]
    first, second = (tests[_FEATURE_COLUMNS].reindex(side[rows]) for side in columns.T)
    parts = [rules.iloc[rows], first, second.add_prefix("second_"), pd.DataFrame(metrics)]
    best = pd.concat([part.reset_index(drop=True) for part in parts], axis=1)
    # Close candidates swap ranks between folds, so the metrics of one lower rank alone are unstable.
    honest = best.filter(like="nested_")
    best[honest.columns] = honest.groupby(best["among"]).cumsum().div(best["rank"], axis=0)
    tests = tests[tests["p"].notna()].sort_values("p", kind="stable", ignore_index=True)
    lead = rows[0]
    return ScreenedContrast(
        title, contrast, tests, counts, best, scores[:, lead], nested_scores[:, lead], shuffled[:, lead]
    )


def _published_metrics(is_case: Mask, scores: Floats, area: float) -> dict[str, Any]:
    _, sensitivity, specificity = nearest_corner(is_case, scores)
    return {"published_auc": area, "published_sensitivity": sensitivity, "published_specificity": specificity}


def _nested_metrics(is_case: Mask, scores: Floats, persons: Ints | None) -> dict[str, Any]:
    low, high = placements(is_case, scores, persons=persons).interval(NARROW_SELECTION_VARIANCE)
    # At LDA's own boundary, which no held-out label helped to place.
    called = scores > 0
    return {
        "nested_auc": auc(is_case, scores),
        "nested_low": low,
        "nested_high": high,
        "nested_sensitivity": called[is_case].mean(),
        "nested_specificity": 1 - called[~is_case].mean(),
    }


def _shuffled_metrics(observed: float, shuffled: Floats) -> dict[str, Any]:
    return {
        "shuffled_auc": shuffled.mean(),
        "shuffled_95th": np.quantile(shuffled, 0.95),
        "shuffled_p": float(permutation_p(observed, shuffled)),
    }


def _methods(study: Study, features: BoxFeatures, protocol: Protocol, settings: ScreenSettings) -> str:
    is_table = features.boxes[0].kind == "table"
    if is_table:
        source = f"Of the table's {features.boxes[0].size:,} indices, {len(features.names):,} varied."
    else:
        source = (
            f"{cleaning_sentence(study.cleaning, settings.clean)} "
            f"The series were segmented into {len(features.boxes)} boxes (SPPA3; Fischer and Voss 2014, "
            f"doi:10.3389/fbioe.2014.00051), in which {len(features.names):,} cubelets varied."
        )
    if study.phases:
        source += " Each phase, and the change from the first to each later one, was a box of its own."
    if study.persons is not None:
        source += (
            " As subjects were on both sides, folds held out whole persons, shuffles stayed within a person, "
            "and the tables give Wilcoxon's signed-rank test in place of the following one, which still "
            "selected."
        )
    two_kinds = len({box.kind for box in features.boxes}) > 1
    pair = "a multivariate and a univariate index" if two_kinds else "two indices"
    if isinstance(protocol, Published):
        offered = "index was" if protocol.offered == 1 else f"{protocol.offered} indices were"
        within = "" if is_table else " of each box"
        alike = "" if is_table else ", within one grid and rotation,"
        selection = (
            f"The most significant {offered} taken{within}. Every pair of {pair} among those"
            f"{alike} was ranked by the AUC of linear discriminant "
            "analysis with equal priors, fitted and scored on the same subjects."
        )
    else:
        pool = "all indices" if settings.candidates == "all" else f"up to {settings.candidates} best indices"
        selection = (
            "In a search wider than the paper's, indices were ranked by the AUC of leave-one-out linear "
            f"discriminant analysis with equal priors, and so was every pair of {pair} among {pool}"
            f"{' of each kind' if two_kinds else ''}."
        )
    return (
        f"{source} Each index was compared between the sides with the Mann-Whitney U test (two-sided, "
        "normal approximation, corrected for ties and continuity). Bonferroni's correction was made within "
        "each box; the Benjamini-Hochberg and the permutation (maximum statistic) corrections across all "
        f"indices of a contrast. {selection} "
        "As published, this selection was made on all subjects. For an honest estimate, the "
        "steps were repeated inside every fold of rebalanced leave-one-subject-out cross-validation (95 % "
        "interval: DeLong's, with twice the standard error, as the selection is unstable; a runner-up's "
        "metrics are the mean over the ranks down to its own); for the "
        f"level of chance, on all subjects under {settings.permutations} shuffles of the labels (seed "
        f"{settings.seed}). Nothing was corrected for the number of contrasts."
    )
