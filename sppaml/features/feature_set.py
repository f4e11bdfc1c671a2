"""Whole feature families as one transformer, as `sppaml train` computes them."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from sppaml._arrays import Floats
from sppaml.errors import SppamlError, check_known
from sppaml.features._block import Block
from sppaml.features._missing import checked_for_pipeline
from sppaml.features._planning import expand_sets, families_in, plan_block
from sppaml.features.transformers import LevelOfInterest
from sppaml.recording import Recording, as_recordings
from sppaml.signals._cleaning import WESSEL, clean_all, cleaning_settings

# Features are computed without labels, so all folds can share a recording's for as long as it exists.
_ROWS: WeakKeyDictionary[Recording, dict[str, Floats]] = WeakKeyDictionary()


class FamilyEstimator(BaseEstimator):
    """An estimator of uncleaned recordings, which computes the feature families that its parameters name."""

    features: str | Sequence[str]
    feature_options: Mapping[str, Mapping[str, Any]] | None
    clean: bool
    cleaning: Mapping[str, Any] | None

    def _plan(self, recordings: Sequence[Recording]) -> list[Block]:
        """Choose the families' signals from those of the recordings."""
        options = self.feature_options or {}
        self.families_ = families_in(expand_sets(self.features, recordings)[0])
        check_known("family among feature_options", options, self.families_)
        blocks = [plan_block(family, recordings, options.get(family)) for family in self.families_]
        # As JSON, which any way of saving an estimator can hold.
        self.blocks_ = json.dumps([block.to_json() for block in blocks])
        self.cleaning_ = json.dumps(cleaning_settings(self.cleaning or {}) if self.clean else None)
        return blocks

    @property
    def _cleaning(self) -> dict[str, Any] | None:
        """The cleaning with which it was fitted."""
        if hasattr(self, "cleaning_"):
            return json.loads(self.cleaning_)
        # It was saved when the published filter was the only cleaner.
        return {"method": WESSEL, **(self.cleaning or {})} if self.clean else None

    @property
    def _blocks(self) -> tuple[Block, ...]:
        return tuple(map(Block.from_json, json.loads(self.blocks_)))

    def _rows(self, recordings: Sequence[Recording]) -> Floats:
        """Shape (recordings, the columns of all blocks)."""
        cleaning = self._cleaning
        key = f"{cleaning} {self.blocks_}"
        new = [recording for recording in recordings if key not in _ROWS.get(recording, {})]
        if new:
            cleaned = new if cleaning is None else clean_all(new, cleaning)
            rows = np.hstack([block.table(cleaned).to_numpy(float) for block in self._blocks])
            for recording, row in zip(new, rows, strict=True):
                _ROWS.setdefault(recording, {})[key] = row
        return np.array([_ROWS[recording][key] for recording in recordings])

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        return tags


@dataclass(eq=False, repr=False)
class FeatureSet(TransformerMixin, FamilyEstimator):
    """The features of one or more families, from uncleaned recordings, as `sppaml train` computes them.

    A recording's row is::

        [family(clean_recording(recording)) for family in features]

    It is computed once for all folds. Only the family `interest` learns from the labels. A feature that a
    recording does not allow is NaN. This is the first step of `sppaml.build_pipeline`.

    Parameters
    ----------
    features : str or sequence of str
        The families, such as `"means+variability"`; `"all"` stands for the default ones.
    feature_options : mapping of str to mapping, optional
        Per family, such as `{"sppa3": {"bins": 6}}`.
    clean : bool
        Correct ectopic beats and artefacts first.
    cleaning : mapping, optional
        Parameters of `CleanBeats`.

    Attributes
    ----------
    families_ : list of str
        The families that are computed.
    learners_ : dict of str to LevelOfInterest
        The fitted step of each family that learns from the labels.

    See Also
    --------
    SPPA3, Variability, CouplingEntropy : Single extractors, each with its formulas and sources.

    Examples
    --------
    >>> FeatureSet("means").fit(recordings).get_feature_names_out().tolist()
    ['bbi_mean', 'sbp_mean', 'dbp_mean', 'resp_mean']
    """

    features: str | Sequence[str] = "all"
    feature_options: Mapping[str, Mapping[str, Any]] | None = None
    clean: bool = True
    cleaning: Mapping[str, Any] | None = None

    def fit(self, X: Iterable[Any], y: ArrayLike | None = None) -> Self:
        """See which signals the recordings `X` have. Only the family `interest` needs their classes `y`."""
        recordings = as_recordings(X)
        blocks = self._plan(recordings)
        self.learners_ = {}
        if not any(block.learner for block in blocks):
            return self
        if y is None:
            raise SppamlError("The interest features learn from the classes.", "Give y to fit.")
        for block, values in zip(blocks, _by_block(self._rows(recordings), blocks), strict=True):
            if block.learner:
                self.learners_[block.family] = LevelOfInterest(**vars(block.learner)).fit(values, y)
        return self

    def fit_transform(self, X: Iterable[Any], y: ArrayLike | None = None) -> Floats:
        """`fit` and `transform`, for which the recordings `X` are gone through once. `y` is as in `fit`."""
        recordings = as_recordings(X)
        return self.fit(recordings, y).transform(recordings)

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings in `X`, features); NaN where a feature is undefined."""
        check_is_fitted(self)
        rows = self._rows(as_recordings(X))
        if self.learners_:
            blocks = self._blocks
            parts = [
                self.learners_[block.family].transform(values) if block.learner else values
                for block, values in zip(blocks, _by_block(rows, blocks), strict=True)
            ]
            rows = np.hstack(parts)
        return checked_for_pipeline(rows, self)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns, as in `feature_table`. `input_features` is not used."""
        check_is_fitted(self)
        names = [
            self.learners_[block.family].get_feature_names_out(block.columns)
            if block.learner
            else block.columns
            for block in self._blocks
        ]
        return np.concatenate(names).astype(object)


def _by_block(rows: Floats, blocks: Sequence[Block]) -> list[Floats]:
    ends = np.cumsum([len(block.columns) for block in blocks])
    return np.split(rows, ends[:-1], axis=1)
