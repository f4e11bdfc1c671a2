"""What a column's values show about its role, whatever its name. A column has one value per subject here."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Ints

MAX_CATEGORIES = 12
# Fewer subjects show no pattern, and fewer different values are categories.
_MIN_SUBJECTS = _MIN_FAMILIES = 8
# A pattern counts where a measurement would show it by chance this rarely.
_RARE = 0.001
_LONGEST_CATEGORY = 60


def is_text(column: pd.Series) -> bool:
    return column.dtype == object


def is_whole(column: pd.Series) -> bool:
    return not is_text(column) and bool((column.dropna() % 1 == 0).all())


def is_mostly_unique(column: pd.Series) -> bool:
    return column.nunique() >= max(0.8 * column.count(), 3)


def holds_categories(column: pd.Series, most: int = MAX_CATEGORIES) -> bool:
    """Categories are short and recur; names and notes do not."""
    texts = column.dropna()
    recur = texts.nunique() <= min(most, max(len(texts) / 2, 2))
    return recur and texts.str.len().max() <= _LONGEST_CATEGORY


def runs_with_rows(column: pd.Series, groups: Ints) -> bool:
    """Whether it counts up or down the table, or each group. Measurements that were sorted do not count."""

    def counts_along(values: Floats) -> bool:
        steps = np.diff(values) * np.sign(np.median(np.diff(values)))
        is_even = np.mean(np.isclose(steps, np.median(steps))) >= 0.9
        return bool(np.mean(steps > 0) >= 0.95 and (is_even or is_whole(column)))

    if is_text(column) or column.count() < _MIN_SUBJECTS:
        return False
    by_group = [own.to_numpy() for _, own in column.dropna().groupby(groups[column.notna()]) if len(own) > 2]
    is_enough = sum(map(len, by_group)) >= _MIN_SUBJECTS + len(by_group)
    return counts_along(column.dropna().to_numpy()) or (is_enough and all(map(counts_along, by_group)))


def is_numbering(column: pd.Series, groups: Ints) -> bool:
    """Whether whole numbers never repeat within a group, though so dense that measurements would."""
    if not is_whole(column) or column.count() < _MIN_SUBJECTS:
        return False
    values = column.dropna()
    step = max(np.gcd.reduce(np.diff(np.unique(values)).astype(np.int64), initial=0), 1)

    def chance_of_no_tie(own: pd.Series) -> float:
        places = (own.max() - own.min()) / step + 1
        return float(np.prod(1 - np.arange(len(own)) / places)) if own.is_unique else np.inf

    within_groups = np.prod([chance_of_no_tie(own) for _, own in values.groupby(groups[column.notna()])])
    # Hospitals' numbers are long, and all of one length.
    lengths = np.floor(np.log10(values.abs() + 0.5)) + 1
    is_long_code = values.is_unique and step == 1 and lengths.min() == lengths.max() >= 6
    return bool(is_long_code or min(chance_of_no_tie(values), float(within_groups)) < _RARE)


def stands_in(column: pd.Series, names: Sequence[str]) -> bool:
    """Whether nearly each subject's whole number is part of the subject's own name, or the file's."""
    if not (is_whole(column) and is_mostly_unique(column) and column.count() >= _MIN_SUBJECTS):
        return False
    found = [value in map(float, re.findall(r"\d+", name)) for value, name in zip(column, names, strict=True)]
    return sum(found) >= 0.9 * column.count()


def repeats_like_families(column: pd.Series, groups: Ints, is_named_so: bool) -> bool:
    """Whether many texts or whole numbers are each shared by a few subjects, unlike a measurement's ties."""
    values, groups = column.dropna(), groups[column.notna()]
    sizes = values.value_counts()
    is_code = is_text(column) or is_whole(column)
    few_share_each = len(sizes) and 1 < sizes.max() <= max(3 * sizes.median(), 0.12 * len(column), 4)
    if not (is_code and few_share_each and len(sizes) >= _MIN_FAMILIES):
        return False
    has_equal_sizes = sizes.min() > 1 and sizes.value_counts().max() >= 0.8 * len(sizes)
    if is_named_so or has_equal_sizes:
        return True
    if len(sizes) <= MAX_CATEGORIES:
        return False
    stand_together = (values != values.shift()).sum() == len(sizes)
    share_a_group = chance_of_one_class_each(values, groups) < _RARE
    if is_text(column):
        return bool(share_a_group or values.str.fullmatch(r"\D{1,12}\d+").all())
    in_order = np.sort(sizes.index.to_numpy())
    counts_from_one = in_order[0] % 100 == 1 and np.mean(np.diff(in_order) == 1) >= 0.9
    # A measurement that separates the groups also keeps each value in one, but low values in the same one.
    group_of_value = pd.Series(groups).groupby(values.to_numpy()).first().to_numpy()
    expected_changes = 1 - np.sum((np.bincount(groups) / len(groups)) ** 2)
    alternates = np.mean(np.diff(group_of_value) != 0) > expected_changes / 2
    return bool((counts_from_one and (stand_together or share_a_group)) or (share_a_group and alternates))


def chance_of_one_class_each(values: pd.Series, labels: Ints) -> float:
    """Where each value occurs in one class only, how often shuffled labels would give that; else 1."""
    by_value = pd.Series(labels).groupby(values.to_numpy())
    if by_value.nunique().max() > 1:
        return 1.0
    shares = np.bincount(labels) / len(labels)
    return float(np.prod([np.sum(shares**size) for size in by_value.size()]))


def recodes(column: pd.Series, groups: Ints, labels: Ints) -> bool:
    """Whether its few values follow from the group, or the class from them."""
    known = column.notna().to_numpy()
    values = column[known]
    if not 2 <= values.nunique() <= MAX_CATEGORIES:
        return False
    follows_from_group = chance_of_one_class_each(pd.Series(groups[known]), pd.factorize(values)[0])
    gives_class = chance_of_one_class_each(values, labels[known])
    return min(follows_from_group, gives_class) < 20 * _RARE


def marks_one_class(is_marked: pd.Series, labels: Ints, share: float) -> bool:
    """Whether this `share` of some class is marked, and nobody of another, beyond chance."""
    marked = is_marked.groupby(labels).mean()
    if marked.max() < share or marked.min() > 0:
        return False
    unmarked_class = np.mean(labels == marked.idxmin())
    return (1 - unmarked_class) ** is_marked.sum() < 20 * _RARE


def has_value_of_one_class(column: pd.Series, labels: Ints) -> bool:
    """Whether a value is common in one class and absent from another, as a treatment is."""
    if column.nunique() > MAX_CATEGORIES or not column.count():
        return False
    departs = column.notna() & (column != column.mode()[0])
    return marks_one_class(departs, labels, share=0.4) or marks_one_class(~departs, labels, share=0.4)


def looks_like_a_birth(column: pd.Series) -> str:
    """What its values lie like, such as the weeks at delivery; empty if like nothing of a birth."""
    if is_text(column) or column.nunique() < 5:
        return ""
    lowest, median, highest = column.quantile([0, 0.5, 1])
    if lowest >= 22 and median >= 35.5 and 39.5 <= highest <= 43:
        return "weeks at delivery"
    if lowest >= 300 and median >= 2200 and 3300 <= highest <= 5600:
        return "birth weights in grams"
    return ""
