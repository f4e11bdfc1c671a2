"""Several groups compared feature by feature, and the features' correlations with clinical columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints
from sppaml._constants import CompareTest, GroupTest
from sppaml._text import counted, listed
from sppaml.errors import SppamlError
from sppaml.features.glossary import Glossary
from sppaml.signals._cleaning import cleaning_sentence
from sppaml.statistics.correlation import correlate
from sppaml.statistics.designs import compare_in_design
from sppaml.statistics.groups import GroupTests, compare_groups, group_moments, median_shift
from sppaml.statistics.multiplicity import false_discovery, holm
from sppaml.statistics.unequal import rank_shifts, with_own_variances
from sppaml.study import Study
from sppaml.study.columns import numeric_columns
from sppaml.study.feature_table import chosen_features, families_text

from .courses import interaction_table
from .settings import CompareSettings

_MAX_CORRELATIONS = 2_000_000
# Each takes a sort of all pairs of subjects, so only those with the lowest p are computed.
_MAX_SHIFTS = 5000
_OF_TWO_GROUPS = {"ANOVA": "Student's t", "Kruskal-Wallis": "Mann-Whitney U"}
# For each choice, the classical one that picks the same kind of test: of the means, of the ranks, or either.
_KIND_OF: dict[CompareTest, GroupTest] = {
    "auto": "auto",
    "published": "auto",
    "welch": "anova",
    "anova": "anova",
    "ranks": "kruskal",
    "kruskal": "kruskal",
}
_CLASSICAL = ("published", "anova", "kruskal")
EVERYONE = "(all)"


@dataclass(frozen=True)
class Comparison:
    """The tables, each with its lowest p first.

    An index and its logarithm, or another function of it, count once. The rows of that function name the
    index in `same_as`, and have its corrected p-values.

    Attributes
    ----------
    values, clinical : DataFrame
        One row per subject; one column per feature, or per clinical variable.
    tests : DataFrame
        One row per feature.
    groups, pairs : DataFrame
        One row per feature and group, or pair of groups.
    correlations : DataFrame
        One row per feature, clinical variable and group, or `EVERYONE`.
    interactions : DataFrame
        With phases, one row per feature. The other tables then have each phase and change as a feature.
    """

    study: Study
    values: pd.DataFrame
    clinical: pd.DataFrame
    tests: pd.DataFrame
    groups: pd.DataFrame
    pairs: pd.DataFrame
    correlations: pd.DataFrame
    methods: str
    notes: Sequence[str]
    glossary: Glossary
    interactions: pd.DataFrame

    @property
    def tally(self) -> dict[str, int]:
        """How many features were tested, and how many pass at 0.05 before and after each correction."""
        tests = counted_rows(self.tests)
        passed = {name: int((tests[name] < 0.05).sum()) for name in ("p", "q", "p_holm")}
        return {"tested": int(tests["p"].notna().sum()), **passed}


def counted_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The rows that count in a correction: without the features that only restate another."""
    return table[table["same_as"].isna()]


def _corrected(
    table: pd.DataFrame, keys: list[str], column: str, correct: Callable[[Any], Floats] = false_discovery
) -> Floats:
    """The corrected p of each row, among the counted ones. `keys` tell apart the rows of one index."""
    own = counted_rows(table)
    row_keys = ["index", *keys]
    corrected = pd.Series(correct(own[column].to_numpy(float)), pd.MultiIndex.from_frame(own[row_keys]))
    # A row that restates another feature looks up that one's value.
    wanted = table[row_keys].assign(index=table["same_as"].fillna(table["index"]))
    return corrected.reindex(pd.MultiIndex.from_frame(wanted)).to_numpy()


def compute(study: Study, settings: CompareSettings) -> Comparison:
    clinical = numeric_columns(study, settings.clinical)
    table, families, notes, glossary = chosen_features(
        study.cohort, settings.features, settings.feature_options, settings.indices
    )
    notes += table.attrs.get("notes", ())
    if "table" in families:
        table = table.drop(columns=[*clinical.columns, *study.design_columns], errors="ignore")
    values, clinical = (
        pd.DataFrame(study.subject_means(part.to_numpy(dtype=float)), columns=part.columns)
        for part in (table, clinical)
    )
    interactions = pd.DataFrame()
    if study.phases:
        view = study.phases.view.with_changes
        values = view.table(table, study.subjects, study.phases.numbers)
        glossary.add(view.features([glossary[name] for name in table]))
        interactions = interaction_table(table.columns, values, study, view)
    originals = glossary.originals(values.columns)
    tests, groups, pairs = _group_tables(values, study, settings.test, originals)
    if tests["p"].isna().all():
        raise SppamlError(
            "No index can be tested: each is constant, or missing in all groups but one.",
            "Adjust for fewer columns: ones that are filled in, and whose values occur in every group."
            if study.design_columns
            else "Choose other features, or check that the recordings are long enough for these.",
            study.cohort.source,
        )
    untested = tests["index"][tests["p"].isna()].tolist()
    if untested:
        notes.append(
            f"Not tested, being constant or missing: {len(untested):,} indices ({glossary.listed(untested)})."
        )
    if settings.test in _CLASSICAL and max(study.sizes.values()) > 1.5 * min(study.sizes.values()):
        notes.append(
            f"--test {settings.test} assumes equal variances. With groups so unequal in size, it can give "
            "far more than 5 % false positives; --test auto does not."
        )
    lacking = int(study.covariates.isna().any(axis=1).sum())
    if lacking:
        notes.append(f"Left out of the tests, for lack of a covariate: {counted(lacking, 'subject')}.")
    correlations = _correlations(values, clinical, study, originals)
    methods = _methods(families, settings.test, study, bool(len(correlations)))
    if study.cohort.has_signals:
        methods = f"{cleaning_sentence({})} {methods}"
    notes += study.notes()
    return Comparison(
        study,
        values,
        clinical,
        tests,
        groups,
        pairs,
        correlations,
        methods,
        notes,
        glossary,
        interactions,
    )


def _group_tables(
    values: pd.DataFrame, study: Study, test: CompareTest, originals: Mapping[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The `tests`, `groups` and `pairs` of a `Comparison`."""
    X, classes = values.to_numpy(), np.array(study.classes)
    covariates = study.covariate_matrix(with_sites=True)
    results = _tests(X, study, test, covariates)
    overall, post_hoc = _test_names(study, test)
    order = np.argsort(results.p, kind="stable")
    names = values.columns.to_numpy()[order]
    tests = pd.DataFrame(
        {
            "index": values.columns,
            "normality_p": results.normality_p,
            "test": np.where(results.parametric, *overall),
            "statistic": results.statistic,
            "effect": results.effect,
            "p": results.p,
            "parametric": results.parametric,
            "same_as": pd.Series(map(originals.get, values), dtype=object),
        }
    )
    tests.insert(6, "q", _corrected(tests, [], "p"))
    tests.insert(7, "p_holm", _corrected(tests, [], "p", holm))
    tests["test_name"] = tests["test"].replace(_OF_TWO_GROUPS if len(classes) == 2 else {})
    if covariates.size:
        tests["p_without_covariates"] = _tests(X, study, test, covariates[:, :0]).p
    tests = tests.iloc[order]
    groups = _descriptive_table(values, study, order)

    first, second = np.transpose(results.pairs)
    pair_p = results.pair_p[order]
    pairs = pd.DataFrame(
        {
            "index": np.repeat(names, len(first)),
            "first": np.tile(classes[first], len(names)),
            "second": np.tile(classes[second], len(names)),
            "test": np.repeat(np.where(results.parametric[order], *post_hoc), len(first)),
            "mean_difference": results.differences[order].ravel(),
            "p": pair_p.ravel(),
            "p_holm": holm(pair_p).ravel(),
            "same_as": np.repeat(tests["same_as"].to_numpy(), len(first)),
        }
    )
    pairs.insert(7, "q", _corrected(pairs, ["first", "second"], "p"))
    differences = _differences(X, study, test, results, order).reshape(-1, 3)
    pairs[["difference", "difference_low", "difference_high"]] = differences
    return tests.reset_index(drop=True), groups, pairs


def _descriptive_table(values: pd.DataFrame, study: Study, order: Ints) -> pd.DataFrame:
    """One row per feature, in `order`, and group."""
    classes, names = np.array(study.classes), values.columns.to_numpy()[order]
    moments = group_moments(values.to_numpy(), study.labels)
    quantiles = [
        values[study.labels == label].quantile([0, 0.25, 0.5, 0.75, 1]) for label in range(len(classes))
    ]
    minimum, q1, median, q3, maximum = np.array(quantiles).swapaxes(0, 1)
    # Each has shape (groups, features).
    statistics = {
        "n": moments.count.astype(int),
        "mean": moments.mean,
        "sd": moments.sd,
        "q1": q1,
        "median": median,
        "q3": q3,
        "minimum": minimum,
        "maximum": maximum,
        "range": maximum - minimum,
        "standard_error": moments.sd / np.sqrt(np.maximum(moments.count, 1)),
    }
    return pd.DataFrame(
        {"index": np.repeat(names, len(classes)), "group": np.tile(classes, len(names))}
        | {column: statistic.T[order].ravel() for column, statistic in statistics.items()}
    )


def _tests(X: Floats, study: Study, test: CompareTest, covariates: Floats) -> GroupTests:
    if study.persons is None and not covariates.size:
        classical = compare_groups(X, study.labels, _KIND_OF[test])
    else:
        classical = compare_in_design(X, study.labels, _KIND_OF[test], covariates, study.persons)
    if test in _CLASSICAL or (study.persons is not None and len(study.classes) == 2):
        return classical
    return with_own_variances(classical, X, study.labels, covariates, study.persons)


def _differences(X: Floats, study: Study, test: CompareTest, results: GroupTests, order: Ints) -> Floats:
    """Shape (features in `order`, pairs, 3): of the means with their limits, or for a rank test the shift."""
    found = results.differences[order, :, None] + results.margins[order, :, None] * [0, -1, 1]
    paired = study.persons is not None
    ranked = np.flatnonzero(~results.parametric[order])
    found[ranked] = np.nan
    ranked = ranked[: _MAX_SHIFTS // len(results.pairs)]
    if len(ranked) and not paired and test not in _CLASSICAL:
        covariates = study.covariate_matrix(with_sites=True)
        for number, pair in enumerate(results.pairs):
            found[ranked, number] = rank_shifts(X[:, order[ranked]], study.labels, pair, covariates)
        return found
    # The classical analysis of covariance on ranks has no interval of its own.
    if study.design_columns:
        return found
    rows = np.arange(len(X)) if study.persons is None else study.persons
    for place in ranked:
        table = np.full((len(study.classes), rows.max() + 1), np.nan)
        table[study.labels, rows] = X[:, order[place]]
        found[place] = [median_shift(table[first], table[second], paired) for first, second in results.pairs]
    return found


def _test_names(study: Study, test: CompareTest) -> tuple[tuple[str, str], tuple[str, str]]:
    """The parametric and the rank test, overall and for a pair of groups."""
    is_paired, has_two = study.persons is not None, len(study.classes) == 2
    if study.design_columns:
        of_two = ("ANCOVA", "rank ANCOVA")
    elif is_paired:
        of_two = ("paired t", "Wilcoxon signed-rank")
    else:
        of_two = ("Welch's t", "Brunner-Munzel")

    if test in _CLASSICAL:
        if study.design_columns:
            return of_two, ("LSD", "rank LSD")
        if not is_paired:
            return ("ANOVA", "Kruskal-Wallis"), ("LSD", "Dunn")
        if not has_two:
            return ("repeated-measures ANOVA", "Friedman"), ("LSD", "Wilcoxon signed-rank")
    if has_two:
        return of_two, of_two
    of_means, of_ranks = (f"{name} of each pair" for name in of_two)
    if not (is_paired or study.design_columns):
        of_means = "Welch's ANOVA"
    return (of_means, of_ranks), of_two


def _correlations(
    values: pd.DataFrame, clinical: pd.DataFrame, study: Study, originals: Mapping[str, Any]
) -> pd.DataFrame:
    labels = study.labels
    # Over all groups, a person who is in several would count more than once.
    members = {EVERYONE: labels >= 0} if study.persons is None else {}
    members |= {group: labels == label for label, group in enumerate(study.classes)}
    if values.shape[1] * clinical.shape[1] * len(members) > _MAX_CORRELATIONS:
        raise SppamlError(
            f"{values.shape[1]:,} indices and {clinical.shape[1]} clinical columns make more than "
            f"{_MAX_CORRELATIONS:,} correlations.",
            "Name fewer with --indices or --clinical.",
        )
    parts = [
        pd.DataFrame(
            {"index": values.columns, "clinical": name, "group": group}
            | asdict(correlate(values.to_numpy()[rows], clinical[name].to_numpy()[rows]))
        )
        for name in clinical
        for group, rows in members.items()
    ]
    columns = ["index", "clinical", "group", "n", "pearson", "pearson_p", "spearman", "spearman_p"]
    table = pd.concat(parts).set_axis(columns, axis=1) if parts else pd.DataFrame(columns=columns)
    # The `clinical` family's own columns would correlate perfectly with themselves.
    itself = table["index"].str.removeprefix("clinical:") == table["clinical"]
    table = table[table["pearson"].notna() & ~itself]
    table = table.sort_values("spearman_p", kind="stable", ignore_index=True)
    table["same_as"] = pd.Series(map(originals.get, table["index"]), dtype=object)
    for kind in ("pearson", "spearman"):
        table[f"{kind}_q"] = _corrected(table, ["clinical", "group"], f"{kind}_p")
    return table


def _with_own_variances(study: Study, anova: str, kruskal: str) -> tuple[str, str]:
    """The two tests in words, given the classical ones."""
    by_pairs = (
        "" if len(study.classes) == 2 else " of each pair of groups, with Bonferroni's correction overall"
    )
    if study.design_columns:
        own = " and a variance for each group" if study.persons is None else ""
        return f"{anova}{own}{by_pairs}", f"{kruskal}{own}{by_pairs}"
    if study.persons is not None:
        return f"the paired t test{by_pairs}", f"the Wilcoxon signed-rank test{by_pairs}"
    means = "Welch's ANOVA with Welch's t test for each pair" if by_pairs else "Welch's t test"
    return means, f"the Brunner-Munzel test{by_pairs}"


def _classical_tests(study: Study) -> tuple[str, str]:
    """The test of the means and that of the ranks, in words, where variances are taken to be equal."""
    is_paired, has_two = study.persons is not None, len(study.classes) == 2
    if study.design_columns:
        terms = listed([*study.design_columns, *(["the subject"] if is_paired else [])], 20)
        return (
            f"analysis of covariance with terms for {terms}",
            f"analysis of covariance on ranks with terms for {terms}",
        )
    if is_paired and has_two:
        return "the paired t test", "the Wilcoxon signed-rank test"
    if is_paired:
        return "repeated-measures ANOVA", "the Friedman test"
    if has_two:
        return "Student's t test", "the Mann-Whitney U test (normal approximation)"
    return (
        "one-way ANOVA with Fisher's least significant difference",
        "the Kruskal-Wallis test with Dunn's test",
    )


def _methods(families: Sequence[str], test: CompareTest, study: Study, correlated: bool) -> str:
    columns = study.design_columns
    where = "for the residuals" if columns or study.persons is not None else "in every group"
    anova, kruskal = _classical_tests(study)
    if test not in _CLASSICAL:
        anova, kruskal = _with_own_variances(study, anova, kruskal)
    means = "adjusted means" if columns else "means"
    differences = f"Differences are those of the {means}, or after a rank test the shift that it implies"
    how = {
        "auto": f"{anova} where Shapiro-Wilk's test gave p > 0.05 {where}, and else by {kruskal}",
        "anova": anova,
        "kruskal": kruskal,
    }[_KIND_OF[test]]
    correlations = (
        " Pearson's and Spearman's correlations with the clinical variables were computed "
        f"{'over all subjects and ' if study.persons is None else ''}within each group, with q-values "
        "across all correlations of a kind."
    )
    phases = (
        " Each phase, and the change from the first to each later one, was tested in this way. The group × "
        "phase interaction was tested on the changes by an approximate Hotelling test (Zhang 2012), which "
        "for two phases and groups is Welch's, among the subjects who had all phases."
    )
    return (
        f"The indices were {families_text(families)}. Groups were compared "
        f"by {how}, on the subjects who had the index. P-values are two-sided, and are given unadjusted, as "
        "Benjamini-Hochberg q-values across all indices, and with Holm's correction: across all indices for "
        "the overall test, and across an index's pairs for the post-hoc tests. An index and its "
        f"logarithm or reciprocal counted as one. {differences}, with 95 % intervals that are not corrected."
        + (phases if study.phases else "")
        + (correlations if correlated else "")
    )
