"""Agreement of features between visits, sites or trials, or of two columns."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from itertools import combinations, product

import numpy as np
import pandas as pd

from sppaml._constants import LABELS, UNITS
from sppaml._text import listed
from sppaml.errors import SppamlError, match_name
from sppaml.features import CleanBeats, Feature
from sppaml.features.glossary import Glossary
from sppaml.features.pulse import PULSE_FEATURES
from sppaml.recording import SIGNALS, Cohort, Recording
from sppaml.signals._cleaning import cleaning_sentence
from sppaml.statistics.agreement import (
    MIN_PAIRS,
    Reliability,
    SampleTest,
    agreement,
    compare_samples,
    reliability,
)
from sppaml.statistics.multiplicity import false_discovery
from sppaml.study import Study
from sppaml.study.feature_table import chosen_features, families_text, pulse_attributes

from .occasions import Occasions, find_occasions
from .settings import AgreeSettings

_MAX_SUBJECT_TESTS = 50_000
_MAX_BOX_PLOTS = 4


@dataclass(frozen=True)
class Agreements:
    """Two measurements of each subject, compared feature by feature.

    With three or more occasions, each feature counts once for every pair of them.

    Attributes
    ----------
    names : pair of str
        Of the first and the second measurement.
    first, second : DataFrame
        One row per subject, indexed by name, and one column per feature.
    statistics : DataFrame
        One row per feature, the highest intraclass correlation first: the fields of `Agreement`, and `q`,
        the false-discovery rate of its test of no bias. A logarithm names its source in `same_as`, has that
        one's `q`, and is not counted again.
    subject_tests : DataFrame
        One row per subject and measure that has repeated values on both occasions.
    overall : DataFrame
        With three or more occasions, one row per feature: the fields of `Reliability`.
    samples : mapping of str to DataFrame
        For the features that get box plots: each row's or pulse's `value`, subject, site and visit.
    """

    cohort: Cohort
    names: tuple[str, str]
    first: pd.DataFrame
    second: pd.DataFrame
    statistics: pd.DataFrame
    subject_tests: pd.DataFrame
    methods: str
    notes: Sequence[str]
    glossary: Glossary
    overall: pd.DataFrame = field(default_factory=pd.DataFrame)
    samples: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def pairs(self) -> pd.DataFrame:
        """One row per feature and subject with both values, and whether it is outside the limits."""
        statistics = self.statistics.set_index("index")
        sides = {"first": self.first[statistics.index], "second": self.second[statistics.index]}
        pairs = pd.DataFrame({name: side.T.stack() for name, side in sides.items()}).dropna()
        pairs = pairs.rename_axis(["index", "subject"]).reset_index()
        difference = pairs["second"] - pairs["first"]
        lower, upper, sd = (pairs["index"].map(statistics[name]) for name in ("lower", "upper", "sd"))
        outside = ~difference.between(lower, upper) & (sd > 0)
        return pairs.assign(mean=pairs["first"] + difference / 2, difference=difference, outside=outside)


def compute(study: Study, settings: AgreeSettings) -> Agreements:
    cohort = study.cohort
    columns = settings.columns or _only_two_columns(cohort, settings)
    if columns:
        return _between_columns(study, columns, settings)
    occasions = find_occasions(cohort, settings.between, settings.levels)
    paired = occasions.cohort
    table, families, notes, glossary = chosen_features(
        paired, settings.features, settings.feature_options, settings.indices
    )
    if "table" in families:
        # A table's text columns become one column per value.
        indicators = [name for name in table if name.partition("=")[0] == occasions.column]
        table = table.drop(columns=indicators)
    means = table.groupby([occasions.numbers, paired.subjects]).mean()
    people = np.unique(paired.subjects)
    sides = [means.loc[number].reindex(people) for number in range(len(occasions.levels))]
    notes += [*occasions.notes, *study.notes(averaged=False)]
    if len(paired) > len(means):
        notes.append(
            f"Several rows of a subject at one {occasions.column} count by their mean, so the limits are "
            "those of such means; single measurements agree less."
        )
    copied = _same_each_time(means)
    if copied.any() and not copied.all() and not settings.indices:
        notes.append(f"Left out as the same each time: {glossary.listed(table.columns[copied])}.")
        table = table.loc[:, ~copied]

    names = [level if level[0].isalpha() else f"{occasions.column} {level}" for level in occasions.levels]
    several = len(names) > 2
    pairs = _occasion_pairs(names)
    if "means" in families:
        glossary.add(Feature(signal, LABELS[signal], UNITS[signal]) for signal in SIGNALS)
    if "pulse" in families:
        glossary.add(PULSE_FEATURES)
    if several:
        measures = [*table.columns, *SIGNALS, *(one.name for one in PULSE_FEATURES)]
        glossary.add([_for_pair(glossary[name], title) for name, title in product(measures, pairs)])

    sides = [side[table.columns] for side in sides]
    first = pd.concat([sides[a].add_suffix(title) for title, (a, _) in pairs.items()], axis=1)
    second = pd.concat([sides[b].add_suffix(title) for title, (_, b) in pairs.items()], axis=1)
    statistics = _statistics(first, second, notes, cohort.source, glossary)
    overall = _overall(sides, table.columns, glossary) if several else pd.DataFrame(columns=["index"])
    ranked = (overall if several else statistics)["index"].tolist()
    pulses = [_pulses_if_any(one, settings) for one in paired.recordings] if "pulse" in families else []
    tests = _subject_tests(occasions, pairs, table[ranked], families, pulses, notes)
    samples = {
        name: _sample(occasions, table[name], pulses)
        for name in ranked[: min(settings.plots, _MAX_BOX_PLOTS)]
    }
    between = f"each two of {listed(names, len(names))}" if several else " and ".join(names)
    methods = _methods(
        f"The indices ({families_text(families)}) were compared between {between}", len(first), len(tests) > 0
    )
    if cohort.has_signals:
        methods = f"{cleaning_sentence({})} {methods}"
    if several:
        methods += (
            " Over all occasions, in the subjects who had them all, the same intraclass correlation was "
            "computed, and the occasions were compared by repeated-measures ANOVA and Friedman's test."
        )
        names = [f"earlier {occasions.column}", f"later {occasions.column}"]
    return Agreements(
        paired,
        (names[0], names[1]),
        first,
        second,
        statistics,
        tests,
        methods,
        notes,
        glossary,
        overall,
        samples,
    )


def _same_each_time(means: pd.DataFrame) -> pd.Series:
    """Marks the columns, such as age or sex, that a table only repeats on each of a subject's rows."""
    by_subject = means.groupby(level=1)
    constant_within = by_subject.nunique().max() == 1
    repeated = by_subject.count().max() > 1
    varies_between = means.nunique() > 1
    return constant_within & repeated & varies_between


def _occasion_pairs(names: Sequence[str]) -> dict[str, tuple[int, int]]:
    """The positions of each two occasions, under the title that ends their features' names."""
    if len(names) == 2:
        return {"": (0, 1)}
    return {f" ({names[b]} − {names[a]})": (a, b) for a, b in combinations(range(len(names)), 2)}


def _for_pair(feature: Feature, title: str) -> Feature:
    """The feature's description for one pair of occasions, whose `title` ends its name."""
    without_brackets = title.removeprefix(" (").removesuffix(")")
    return feature._replace(
        name=feature.name + title,
        label=f"{feature.label}, {without_brackets}",
        log_of=feature.log_of and feature.log_of + title,
        function_of=feature.function_of and feature.function_of + title,
    )


def _overall(sides: Sequence[pd.DataFrame], names: pd.Index, glossary: Glossary) -> pd.DataFrame:
    found = {name: reliability(np.column_stack([side[name] for side in sides])) for name in names}
    rows = [{"index": name} | asdict(one) for name, one in found.items() if one]
    table = pd.DataFrame(rows, columns=["index", *(one.name for one in fields(Reliability))])
    table["same_as"] = _same_as(table["index"], glossary)
    return table.sort_values("icc", ascending=False, kind="stable", ignore_index=True)


def _sample(occasions: Occasions, values: pd.Series, pulses: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A feature's single pulses where it has them, else its rows; `attrs["unit"]` says which."""
    attribute = str(values.name).removeprefix("pulse_")
    own = {row: one[attribute] for row, one in enumerate(pulses) if attribute in one}
    values = (pd.concat(own).droplevel(1) if own else values).dropna()
    factors = pd.DataFrame({"subject": occasions.cohort.subjects, **dict(occasions.factors.items())})
    sample = factors.loc[values.index].assign(value=values.to_numpy())
    sample.attrs["unit"] = "single pulses" if own else "recordings or rows"
    return sample


def _sheet_numbers(cohort: Cohort) -> pd.DataFrame:
    sheet = pd.DataFrame([dict(recording.clinical) for recording in cohort.recordings], dtype=object)
    return sheet.apply(pd.to_numeric, errors="coerce").astype(float).dropna(axis=1, how="all")


def _only_two_columns(cohort: Cohort, settings: AgreeSettings) -> list[str]:
    """The columns of a table that leaves no doubt: one row per subject, with two numbers."""
    if settings.between or settings.levels or settings.indices or len(set(cohort.subjects)) < len(cohort):
        return []
    columns = [] if cohort.has_signals else _sheet_numbers(cohort).columns.tolist()
    return columns if len(columns) == 2 else []


def _between_columns(study: Study, wanted: Sequence[str], settings: AgreeSettings) -> Agreements:
    cohort = study.cohort
    table, notes, glossary = _sheet_numbers(cohort), study.notes(), Glossary()
    on_sheet = {name.casefold() for name in wanted} <= {name.casefold() for name in table}
    if not on_sheet and cohort.has_signals:
        computed, *_, glossary = chosen_features(
            cohort, settings.features, settings.feature_options, settings.indices
        )
        table = table.rename(columns={name: f"{name} (sheet)" for name in computed}).join(computed)
    a, b = (match_name("numeric column", name, table.columns, cohort.source) for name in wanted)
    # A subject's two means must come from the same rows.
    both = table[[a, b]].replace([np.inf, -np.inf], np.nan).set_axis(cohort.subjects).dropna()
    if len(both) < len(table):
        notes.append(f"Left out for a missing value: {len(table) - len(both)} of the rows.")
    means = both.groupby(level=0, sort=False).mean()
    first, second = (means[name].to_frame(f"{a} and {b}") for name in (a, b))
    glossary.add([Feature(f"{a} and {b}", f"{glossary(a)} and {glossary(b)}")])
    statistics = _statistics(first, second, notes, cohort.source, glossary)
    methods = _methods(f"The columns {a} and {b} were compared", len(first), False)
    return Agreements(cohort, (a, b), first, second, statistics, _test_table([]), methods, notes, glossary)


def _statistics(
    first: pd.DataFrame, second: pd.DataFrame, notes: list[str], source: str, glossary: Glossary
) -> pd.DataFrame:
    complete = first.notna() & second.notna()
    values = pd.concat([first.where(complete), second.where(complete)])
    usable = (complete.sum() >= MIN_PAIRS) & (values.max() > values.min())
    if not usable.any():
        raise SppamlError(
            f"Nothing can be compared: values are constant, or under {MIN_PAIRS} subjects have both.",
            "Choose other features or columns, or add subjects.",
            source,
        )
    dropped = first.columns[~usable].tolist()
    if dropped:
        notes.append(
            f"Left out as constant or missing: {len(dropped):,} of the indices ({glossary.listed(dropped)})."
        )
    table = pd.DataFrame(
        {"index": name} | asdict(agreement(first[name], second[name])) for name in first.columns[usable]
    )
    same_as = _same_as(table["index"], glossary)
    bias_p = table["t_p"].where(table["normality_p"] >= 0.05, table["wilcoxon_p"])
    counted = same_as.isna()
    q = pd.Series(false_discovery(bias_p[counted]), index=table["index"][counted])
    table["q"] = q.reindex(same_as.fillna(table["index"])).to_numpy()
    table["same_as"] = same_as
    return table.sort_values("icc", ascending=False, kind="stable", ignore_index=True)


def _same_as(names: pd.Series, glossary: Glossary) -> pd.Series:
    """For each name, the feature that it only restates, or None."""
    originals = glossary.originals(set(names))
    return pd.Series([originals.get(name) for name in names], dtype=object)


def _subject_tests(
    occasions: Occasions,
    pairs: Mapping[str, tuple[int, int]],
    features: pd.DataFrame,
    families: Sequence[str],
    pulses: list[pd.DataFrame],
    notes: list[str],
) -> pd.DataFrame:
    """Per-subject tests of repeated rows, of beats where the means were asked for, and of pulses."""
    cohort = occasions.cohort
    sources = {}
    subjects = np.unique(cohort.subjects).tolist()
    if len(cohort) > len(occasions.levels) * len(subjects):
        if len(subjects) * len(pairs) * features.shape[1] <= _MAX_SUBJECT_TESTS:
            sources["rows"] = [features.iloc[[row]] for row in range(len(cohort))]
        else:
            notes.append("The indices are too many to test each subject's rows; name fewer with --indices.")
    if "means" in families:
        sources["beats"] = [
            one.beats.drop(columns="time") for one in CleanBeats().transform(cohort.recordings)
        ]
    if pulses:
        sources["pulses"] = pulses
    rows = []
    # A measure such as `bbi` is tested if it is a part of a compared feature's name, such as `bbi_mean`.
    compared = "".join(f"_{name}_" for name in features).casefold()
    for sample, tables in sources.items():
        for subject, (title, pair) in product(subjects, pairs.items()):
            own = [np.flatnonzero((cohort.subjects == subject) & (occasions.numbers == one)) for one in pair]
            if not all(map(len, own)):
                continue
            first, second = (pd.concat([tables[row] for row in side]) for side in own)
            for measure in first.columns.intersection(second.columns):
                if f"_{measure}_".casefold() not in compared:
                    continue
                test = compare_samples(first[measure], second[measure])
                if test:
                    rows.append(
                        {"subject": subject, "measure": measure + title, "sample": sample} | asdict(test)
                    )
    return _test_table(rows)


def _pulses_if_any(recording: Recording, settings: AgreeSettings) -> pd.DataFrame:
    # The feature table has already named a recording without usable pulses; the others can still be tested.
    try:
        return pulse_attributes([recording], settings.feature_options)[0]
    except SppamlError:
        return pd.DataFrame()


def _test_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    columns = ["subject", "measure", "sample", *(field.name for field in fields(SampleTest))]
    table = pd.DataFrame(rows, columns=columns)
    return table.assign(q=false_discovery(table["p"]))


def _methods(opening: str, subjects: int, tested_subjects: bool) -> str:
    text = (
        f"{opening} in {subjects} subjects by Bland and Altman's method: the bias (second minus first), "
        "limits of agreement at 1.96 SD of the differences, and 1.96 SD as the repeatability, each "
        "with its exact 95 % interval under normality. The intraclass correlation is for absolute agreement "
        "of single measurements in a two-way model, ICC(A,1). The bias was tested by the paired t test where "
        "Shapiro-Wilk's test found the differences normal (p ≥ 0.05), else by Wilcoxon's signed-rank test, "
        "and corrected by Benjamini and Hochberg's method."
    )
    per_subject = (
        " Each subject's repeated values were compared by Welch's t test where both samples were normal, "
        "else by Mann-Whitney's U test."
    )
    return text + per_subject if tested_subjects else text
