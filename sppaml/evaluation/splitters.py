"""Cross-validation by subject: all rows of a subject stay on one side."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import BaseCrossValidator

from sppaml._arrays import Ints
from sppaml._constants import Scheme
from sppaml.errors import SppamlError

SCHEMES = {
    "rebalanced": "rebalanced leave-one-subject-out cross-validation",
    "loo": "leave-one-subject-out cross-validation",
    "kfold": "repeated stratified k-fold cross-validation by subject",
    "lpo": "leave-pair-out cross-validation by subject",
}


@dataclass(frozen=True)
class Fold:
    """The numbers of the subjects on either side. Scores are compared only within one `round`."""

    train: Ints
    test: Ints
    round: int = 0


def make_folds(
    scheme: Scheme, labels: Ints, seed: int = 0, folds: int = 5, repeats: int = 3, persons: Ints | None = None
) -> list[Fold]:
    """The folds of a scheme, from one label per subject. `folds` and `repeats` apply to `kfold`.

    Subjects who share a number in `persons` are one person or one cluster, and stay on one side.
    """
    if persons is not None:
        numbers, kinds = person_kinds(labels, persons)
        return [
            Fold(
                np.flatnonzero(np.isin(numbers, one.train)),
                np.flatnonzero(np.isin(numbers, one.test)),
                one.round,
            )
            for one in make_folds(scheme, kinds, seed, folds, repeats)
        ]
    random = np.random.default_rng(seed)
    everyone = np.arange(len(labels))

    def hold_out(test: Any, round: int = 0, dropped: Any = ()) -> Fold:
        return Fold(np.delete(everyone, [*test, *dropped]), np.asarray(test), round)

    if scheme == "loo":
        return [hold_out([subject]) for subject in everyone]
    if scheme == "lpo":
        pairs = [pair for pair in combinations(everyone, 2) if labels[pair[0]] != labels[pair[1]]]
        return [hold_out(pair, round) for round, pair in enumerate(pairs)]
    if scheme == "kfold":
        repetitions = [stratified_blocks(labels, folds, random) for _ in range(repeats)]
        return [
            hold_out(everyone[blocks == block], round)
            for round, blocks in enumerate(repetitions)
            for block in np.unique(blocks)
        ]
    members = {label: everyone[labels == label] for label in np.unique(labels)}
    rebalanced = []
    for subject, own in enumerate(labels):
        dropped = [random.choice(group) for label, group in members.items() if label != own]
        rebalanced.append(hold_out([subject], dropped=dropped))
    return rebalanced


def folds_among(
    members: Ints, labels: Ints, folds: int, seed: int, persons: Ints | None = None
) -> list[Fold]:
    """Stratified folds of some of the subjects, from their labels alone."""
    own = make_folds("kfold", labels[members], seed, folds, 1, None if persons is None else persons[members])
    return [Fold(members[fold.train], members[fold.test]) for fold in own]


def person_kinds(labels: Ints, persons: Ints) -> tuple[Ints, Ints]:
    """Each subject's person, from 0, and for each person a label for the classes that it is in."""
    numbers = np.unique(persons, return_inverse=True)[1]
    member = np.zeros((numbers.max() + 1, labels.max() + 1))
    member[numbers, labels] = 1
    # Those in both of two classes lie between the others, so that blocks spread each class evenly.
    keys = np.column_stack([member @ np.arange(member.shape[1]) / member.sum(axis=1), member])
    return numbers, np.unique(keys, axis=0, return_inverse=True)[1]


def stratified_blocks(labels: Ints, count: int, random: np.random.Generator) -> Ints:
    """A random block number for each subject, stratified by class."""
    shuffled = random.permutation(len(labels))
    blocks = np.empty(len(labels), dtype=np.intp)
    # The subjects are dealt out like cards, one class after the other.
    by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
    blocks[by_class] = np.arange(len(labels)) % count
    return blocks


def smallest_class(labels: Ints, folds: Iterable[Fold]) -> int:
    """The least number of subjects that a class has in the training data of any fold."""
    return min(int(np.bincount(labels[fold.train], minlength=labels.max() + 1).min()) for fold in folds)


def number_subjects(y: ArrayLike, groups: ArrayLike | None) -> tuple[Ints, Ints]:
    """Each row's subject number, in order of first appearance, and each subject's class number."""
    if np.ndim(y) != 1 or (groups is not None and np.shape(groups) != np.shape(y)):
        raise SppamlError("y and groups must each have one entry per row.")
    classes = np.unique(np.asarray(y), return_inverse=True)[1]
    names = np.arange(len(classes)) if groups is None else np.asarray(groups)
    _, first_rows, by_name = np.unique(names, return_index=True, return_inverse=True)
    subjects = np.argsort(np.argsort(first_rows))[by_name]
    labels = classes[np.sort(first_rows)]
    mixed = labels[subjects] != classes
    if mixed.any():
        raise SppamlError(
            f"The subject {str(names[mixed][0])!r} is in more than one class.",
            "Give all recordings of a subject the same group.",
        )
    return subjects, labels


class RebalancedLeaveOneOut(BaseCrossValidator):
    """Leave one subject out, and drop one random subject of each other class from the training fold.

    Every training fold then has the same class counts, so that they do not reveal the held-out subject's
    class. A single subject has no AUC, so `scoring="roc_auc"` gives NaN: use `pooled_auc`.

    Parameters
    ----------
    random_state : int
        Seeds who is dropped.

    References
    ----------
    - Austin et al. (2025), doi:10.1126/sciadv.adx6976.

    Examples
    --------
    >>> train, test = next(RebalancedLeaveOneOut().split(X, y))
    >>> len(train), len(test)
    (10, 1)
    """

    __metadata_request__split = {"groups": True}  # noqa: RUF012 (scikit-learn's convention)

    def __init__(self, random_state: int = 0) -> None:
        self.random_state = random_state

    def split(self, X: Any, y: ArrayLike, groups: ArrayLike | None = None) -> Iterator[tuple[Ints, Ints]]:
        """The training and test rows of `X` in each fold, by its labels `y` and subjects `groups`."""
        subjects, labels = number_subjects(y, groups)
        for fold in make_folds("rebalanced", labels, self.random_state):
            yield np.flatnonzero(np.isin(subjects, fold.train)), np.flatnonzero(np.isin(subjects, fold.test))

    def get_n_splits(self, X: Any = None, y: Any = None, groups: ArrayLike | None = None) -> int:
        """The number of subjects in `groups`, or else of rows in `y` or `X`."""
        if groups is not None:
            return len(np.unique(np.asarray(groups)))
        return len(X if y is None else y)
