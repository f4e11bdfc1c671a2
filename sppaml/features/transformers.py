"""The extractors as scikit-learn transformers.

They stand apart, so that scoring need not import scikit-learn. Saved Pipelines name this module and these
classes, so neither can be renamed.
"""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from sppaml._arrays import Floats
from sppaml._checks import as_tuple, invalid_parameter
from sppaml._text import counted
from sppaml.features._family import some_names
from sppaml.features._missing import checked_for_pipeline
from sppaml.features._transformer import RecordingTransformer
from sppaml.features.clinical import ClinicalColumnsExtractor
from sppaml.features.entropy import CouplingEntropyExtractor
from sppaml.features.levels import InterestLearner, LevelCountsExtractor
from sppaml.features.means import MeansExtractor
from sppaml.features.multiscale import MultiscaleSPPA3Extractor
from sppaml.features.pulse import PulseSummaryExtractor
from sppaml.features.sppa2 import SPPA2Extractor
from sppaml.features.sppa3 import SPPA3Extractor, UnivariateSPPA3Extractor
from sppaml.features.variability import OPTIONAL, VariabilityExtractor
from sppaml.measures.levels import cubelet_levels, group_box
from sppaml.recording import as_recordings


def _present(X: Iterable[Any], wanted: Sequence[str]) -> tuple[str, ...]:
    """Those that any recording has, so that one that lacks a signal is an error, not a silent loss."""
    held = {signal for recording in as_recordings(X) for signal in recording.signals}
    return tuple(signal for signal in wanted if signal in held) or tuple(wanted)


class SPPA3(RecordingTransformer, SPPA3Extractor):
    """The cubic box of three signals: ``bins**3`` percentages, named as `BBI1_SBP4_RESP2`.

    A point is three signals of one beat. Each axis has 12 steps, and the feature of a cubelet c is::

        100 * (points in c) / (all complete points)

    Nothing is learnt, and the beats are not cleaned: put `CleanBeats` first.

    Parameters
    ----------
    signals : sequence of three str
        The axes.
    grid : {"adapted", "predefined"}
        Steps of one SD about the mean, or fixed steps in each signal's unit.
    rotate : bool or "published"
        Rotate the point cloud by its regression slopes first. Adapted steps are then the SDs after rotation,
        or with "published" those from before it, as in the paper.
    bins : int
        Cubelets per axis: 12 gives the box of 1728, and 6 the coarse one of 216.
    width : float, optional
        Of a cubelet, in steps; by default 12 / `bins`.
    lags : sequence of three int
        Beats by which each axis is shifted: a point is (x[n + a], y[n + b], z[n + c]).
    outside : {"drop", "clip"}
        A point outside the box counts in no cubelet, or in the nearest.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Fischer and Voss (2014), Front Bioeng Biotechnol 2:51, doi:10.3389/fbioe.2014.00051.

    Examples
    --------
    >>> SPPA3(bins=6).fit_transform(recordings).shape
    (12, 216)
    """

    _plain = SPPA3Extractor


class UnivariateSPPA3(RecordingTransformer, UnivariateSPPA3Extractor):
    """The cubic box of (x[n], x[n + lag], x[n + 2 lag]), named as `SBP5_SBP5_SBP2`.

    Each axis has 12 steps, and the feature of a cubelet c is::

        100 * (points in c) / (all complete points)

    No point spans a gap or a missing value.

    Parameters
    ----------
    signal : str
        The beat signal.
    lag : int
        In beats.
    rotate : bool or "published"
        Rotate each plane by 45°; the steps are as in `SPPA3`.
    grid, bins, width, outside
        As in `SPPA3`.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Fischer and Voss (2014), Front Bioeng Biotechnol 2:51, doi:10.3389/fbioe.2014.00051.

    Examples
    --------
    >>> UnivariateSPPA3("sbp", lag=2).fit_transform(recordings).shape
    (12, 1728)
    """

    _plain = UnivariateSPPA3Extractor


class MultiscaleSPPA3(RecordingTransformer, MultiscaleSPPA3Extractor):
    """Soft boxes of the changes in a signal's logarithm, at several time scales.

    At scale s, m is the moving mean over s beats, and a point is (a, b, c) = (m[n], m[n + s], m[n + 2s]).
    One signal gives a flat box of b - a against c - b, and a cubic box of the level b against those two.
    Two signals give a flat box of their changes b - a, and three a cubic one. Each feature is the percentage
    of points at a node, named as `bbi_s4_flat2_7` and `bbi_s4_cubic3_2_5`.

    A change d lies at asinh(d / 0.005), and each point is shared linearly between the two nearest nodes of
    each axis. The method is our own; it builds on the box of `SPPA3`.

    Parameters
    ----------
    signals : str or sequence of one to three str
        The beat signals.
    scales : sequence of int
        In beats.
    lag : int
        The steps between a, b and c, in multiples of the scale.
    flat_nodes, cubic_nodes : int
        The nodes per axis.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Fischer and Voss (2014), Front Bioeng Biotechnol 2:51, doi:10.3389/fbioe.2014.00051.

    Examples
    --------
    >>> MultiscaleSPPA3().fit_transform(recordings).shape
    (12, 1680)
    """

    _plain = MultiscaleSPPA3Extractor


class LevelCounts(RecordingTransformer, LevelCountsExtractor):
    """Number of cubelets and percentage of points at each level, and the number of non-empty cubelets.

    With Nc non-empty cubelets, the mean one holds Mn = 100 / Nc percent of the points. A cubelet of p percent
    has the level k for which::

        thresholds[k - 1] * Mn < p <= thresholds[k - 2] * Mn

    Level 1 has no upper limit.

    Parameters
    ----------
    signals : sequence of str
        Three signals, shifted by `lags` as in `SPPA3`; or one, with `lag` as in `UnivariateSPPA3`.
    thresholds : sequence of float
        3 to 6 decreasing multiples of the mean non-empty cubelet.
    grid, rotate, bins, width, lags, lag, outside
        As in those classes.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Garcia (2018), thesis on the levels of the cubic box.

    Examples
    --------
    >>> LevelCounts().fit_transform(recordings).shape
    (12, 13)
    """

    _plain = LevelCountsExtractor


class SPPA2(RecordingTransformer, SPPA2Extractor):
    """Segmented Poincaré plot: cells, sums of rows, columns and half rows, entropy, SD1 and SD2.

    For the points (x, y) of one signal, and the shares p of the cells::

        SD1 = SD(y - x) / sqrt(2)
        SD2 = SD(y + x) / sqrt(2)
        entropy = -sum(p * log2(p))

    The feature of a cell is its percentage of the points.

    Parameters
    ----------
    signals : str or pair of str
        One signal gives (x[n], x[n + lag]) rotated by 45°, with cells one SD2 wide and one SD1 high. Two give
        (x[n], y[n + lag]) unrotated, with cells of one SD, and no SD1 or SD2.
    lag : int, optional
        In beats; by default 1 for one signal and 0 for two.
    bins, width, outside
        As in `SPPA3`.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Voss et al. (2010), Methods Inf Med 49:511.

    Examples
    --------
    >>> SPPA2().fit_transform(recordings).shape[0]
    12
    """

    _plain = SPPA2Extractor


class PulseSummary(RecordingTransformer, PulseSummaryExtractor):
    """Each pulse attribute's median, as `pulse_aix`, and each type's share, as `pulse_type_a`.

    Each pulse is scaled to a height of 1 and timed from its onset. From the heights of its systolic peak,
    sp_a, and of its reflection point, rp_a, the augmentation index in percent is::

        AIx = 100 * s * (sp_a - rp_a)

    where s is 1 if the reflection point comes before the peak, and -1 if after it.

    Parameters
    ----------
    integrate : bool
        For a piezo sensor, whose signal is the pulse's derivative.
    strict : bool
        Take only shoulders with an inflection, compare pulses across gaps, need three pulses, and leave out
        the notch and the correlation. Models of format 1 do.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Borba (2012), thesis on the analysis of the pulse wave.

    Examples
    --------
    >>> PulseSummary().get_feature_names_out()[0]
    'pulse_sp_t'
    """

    _plain = PulseSummaryExtractor


class ClinicalColumns(RecordingTransformer, ClinicalColumnsExtractor):
    """Values from each recording's `clinical`. An empty cell gives NaN; an absent column is an error.

    A number is taken as it is. A category c of a text column gives the feature::

        1 if the value is c, else 0

    Parameters
    ----------
    columns : sequence of str
        The names of the values.
    categories : mapping of str to sequence of str, optional
        The possible values of each text column. Each becomes a 0-or-1 feature, such as `sex=f`.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    Examples
    --------
    >>> ClinicalColumns(["age", "week"]).fit_transform(recordings).shape
    (12, 2)
    """

    _plain = ClinicalColumnsExtractor


@dataclass(eq=False, repr=False)
class Means(RecordingTransformer, MeansExtractor):
    """The mean of each signal, named as `bbi_mean`.

    Over the N beats that have a value::

        mean = sum(x) / N

    `sppaml train` uses these means as the baseline that a model must beat.

    Parameters
    ----------
    signals : sequence of str, optional
        The beat signals. By default those of `bbi`, `sbp` and `dbp` that `fit` finds.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    Examples
    --------
    >>> Means().fit_transform([pd.DataFrame({"bbi": [800, 820]})]).tolist()
    [[810.0]]
    """

    _plain = MeansExtractor

    signals: Any = None

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        return {"signals": _present(X, self._plain.signals)}


@dataclass(eq=False, repr=False)
class Variability(RecordingTransformer, VariabilityExtractor):
    """Time-domain, spectral and non-linear indices of each signal, named as `bbi_rmssd` and `bbi_ln_rmssd`.

    Pairs of signals add baroreflex sensitivity, coherence, transfer entropy and other couplings.

    Some indices need a long or coherent recording: SDANN, peak frequencies, DFA α2, multiscale entropy,
    spectral baroreflex sensitivity, coherence and RSA. `fit` leaves out those that one of its recordings
    lacks. `feature_table` keeps them, as NaN.

    For example, over the N values x of a signal and its M successive differences d::

        SDNN = sqrt(sum((x - mean(x))**2) / (N - 1))
        RMSSD = sqrt(sum(d**2) / M)

    Other indices can be NaN, such as the baroreflex slope of a recording without any sequence. Put a
    `SimpleImputer` before a classifier that takes no NaN, or use `sppaml.build_pipeline`.

    Parameters
    ----------
    signals : sequence of str, optional
        The beat signals. By default those of `bbi`, `sbp` and `dbp` that `fit` finds.
    baroreflex_lag : int
        Beats from a pressure to the interval that responds to it; 0 is the interval in which it falls.
    words : bool
        Include the 64 cells of the table of joint words, beside its diagonals and entropy.
    detrend : float, optional
        The λ of smoothness-priors detrending, such as Kubios's 500. Means, SDANN and the sequence method
        use the series as it is.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Task Force of the ESC and NASPE (1996), Circulation 93:1043. The manual gives each index's source.

    Examples
    --------
    >>> "bbi_rmssd" in Variability().fit(recordings).get_feature_names_out()
    True
    """

    _plain = VariabilityExtractor

    signals: Any = None

    def fit(self, X: Iterable[Any], y: Any = None) -> Self:
        """See which signals and indices the recordings `X` have. `y` is not used."""
        self.fit_transform(X)
        return self

    def fit_transform(self, X: Iterable[Any], y: Any = None) -> Floats:
        """`fit` and `transform`, for which the recordings `X` are gone through once. `y` is not used."""
        recordings = as_recordings(X)
        super().fit(recordings)
        extractor = self._extractor()
        values = extractor.transform(recordings)
        is_optional = np.array([bool(OPTIONAL.search(name)) for name in extractor.get_feature_names_out()])
        self._kept = ~(is_optional & np.isnan(values).any(axis=0))
        return checked_for_pipeline(values[:, self._kept], self)

    def transform(self, X: Iterable[Any]) -> Floats:
        """Shape (recordings in `X`, features); NaN where a feature is undefined."""
        values = self._extractor().transform(X)
        return checked_for_pipeline(values[:, getattr(self, "_kept", slice(None))], self)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the columns. `input_features` is not used."""
        return self._extractor().get_feature_names_out()[getattr(self, "_kept", slice(None))]

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        return {"signals": _present(X, self._plain.signals)}


@dataclass(eq=False, repr=False)
class CouplingEntropy(RecordingTransformer, CouplingEntropyExtractor):
    """Cross-sample entropy, conditional entropy and (Rényi) mutual information of two signals.

    B counts the pairs of templates of length m that match within r, and A those of length m + 1. H is
    Shannon's entropy of the discretised signals x and y, in bits::

        cross-sample entropy = -ln(A / B)
        conditional entropy = H(x, y) - H(y)
        mutual information = H(x) + H(y) - H(x, y)
        Rényi's of order α = log2(sum(p(x, y)**α * (p(x) * p(y))**(1 - α))) / (α - 1)

    Parameters
    ----------
    signals : pair of str, optional
        Two beat signals, or one and `respiration`, the waveform. Both are resampled at 4 Hz. By default
        `bbi` and the first of `resp`, `sbp` and `dbp` that `fit` finds.
    minutes : float or sequence of float, optional
        The window lengths; by default those of 1, 5 and 10 that fit in any recording of `fit`.
    start : float, optional
        Use the one window that begins so many seconds after the first beat. By default a value is the mean
        over all whole windows without a gap.
    m : int
        Template length of the cross-sample entropy, from 0.
    r : float
        Its tolerance.
    scaling : {"zscore", "max"}
        Its input: z-scores, or centred and divided by the largest absolute value.
    symbols : {"quantile", "floor"}
        Discretisation: equally filled bins, or each value's integer part (as published).
    bins : int
        The number of quantile bins.
    alphas : sequence of float
        The orders of the Rényi mutual information.
    shortfall : float
        Where no whole window fits, a stretch that is shorter by up to this share of it stands in.
    preparation : {"none", "thesis"}
        With "thesis", breathing is filtered to 0.2-0.5 Hz; `resp` is in ms, and splined from breath to breath
        rather than held through each; and each window of the waveform is centred and scaled to ±1.

    Attributes
    ----------
    signals_ : tuple of str
        The beat signals and waveforms that a recording must have.

    References
    ----------
    - Pichardo Carmona (2022), thesis on cardiorespiratory coupling in pre-eclampsia.

    Examples
    --------
    >>> CouplingEntropy().fit(recordings).get_feature_names_out()[0]
    'bbi_resp_1min_cross_sample_entropy'
    """

    _plain = CouplingEntropyExtractor

    signals: Any = None
    minutes: Any = None

    def _defaults_for(self, X: Iterable[Any]) -> dict[str, Any]:
        recordings = as_recordings(X)
        usual = as_tuple(self._plain.minutes)
        pair = ("bbi", _present(recordings, ("resp", "sbp", "dbp"))[0])
        if self.minutes is not None or not recordings:
            return {"signals": pair, "minutes": usual}
        probe = self._plain(self.signals or pair, usual, self.start, shortfall=self.shortfall)
        probe._check()
        # Shape (recordings, window lengths).
        fits = np.array([[bool(windows) for windows in probe._windows(one)] for one in recordings])
        kept = np.asarray(fits.any(axis=0))
        if not kept.any():
            kept[0] = True
        lacking = np.flatnonzero(~fits[:, kept].all(axis=1))
        if len(lacking):
            complete = tuple(np.compress(fits.all(axis=0), usual).tolist())
            warnings.warn(
                f"CouplingEntropy gives NaN for {counted(len(lacking), 'recording')} "
                f"({some_names([recordings[row] for row in lacking])}) without an unbroken window of each "
                f"length. Give minutes={complete or (0.5,)}, or put a SimpleImputer after it.",
                stacklevel=3,
            )
        return {"signals": pair, "minutes": tuple(np.compress(kept, usual).tolist())}


class LevelOfInterest(TransformerMixin, BaseEstimator, InterestLearner):
    """Supervised selection of the cubelets that have a level in the mean box of any class.

    The output of each box is those cubelets' values, the threshold that each reaches in the subject's own
    box, and per class the percentage of points in that class's cubelets. Only their positions are stored.

    A class's mean box has Nc non-empty cubelets. With `level` None, a cubelet of p percent in it is of
    interest if::

        p > min(thresholds) * 100 / Nc

    Parameters
    ----------
    level : int, optional
        The level of interest, from 1; by default every level.
    thresholds : sequence of float
        As in `LevelCounts`.
    sizes : sequence of int, optional
        The number of cubelets of each box, where X holds several boxes.

    Attributes
    ----------
    of_interest_ : ndarray of shape (classes, cubelets)
        True where the class's mean box has the level.

    References
    ----------
    - Garcia (2018), thesis on the levels of the cubic box.

    Examples
    --------
    >>> make_pipeline(SPPA3(), LevelOfInterest()).fit(recordings, y)[-1].of_interest_.shape
    (2, 1728)
    """

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """`X` has percentages, shape (subjects, cubelets), and `y` the classes."""
        self._check()
        values, labels = validate_data(self, X, y, dtype=float, ensure_all_finite="allow-nan")
        if self.sizes is not None and sum(self.sizes) != values.shape[1]:
            raise invalid_parameter(
                "sizes", f"numbers that add up to the {values.shape[1]} columns", self.sizes
            )
        means = np.array([group_box(values[labels == label]) for label in np.unique(labels)])
        found = np.hstack(
            [cubelet_levels(means[:, box], self.thresholds) for box in self._boxes(values.shape[1])]
        )
        self.of_interest_ = found > 0 if self.level is None else found == self.level
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """The outputs for the percentages `X`; shape (subjects, outputs)."""
        check_is_fitted(self)
        values = validate_data(self, X, reset=False, dtype=float, ensure_all_finite="allow-nan")
        return self._outputs(values, self.of_interest_)

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The names of the outputs, from those of the cubelets in `input_features`."""
        check_is_fitted(self)
        if input_features is None:
            numbered = [f"x{column}" for column in range(self.n_features_in_)]
            input_features = getattr(self, "feature_names_in_", numbered)
        return self._output_names(np.asarray(input_features, dtype=object), self.of_interest_)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags
