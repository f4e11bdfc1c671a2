"""What besides the disease tells the classes apart: who was recorded, and how."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from sppaml._arrays import Ints
from sppaml._constants import LABELS
from sppaml.io._dates import date_in_name
from sppaml.signals._clock import clock_text
from sppaml.signals._pairing import pressure_step_text, shift_text
from sppaml.statistics.association import association, mean_differences
from sppaml.study.columns import as_argument, clinical_column, described_columns, moments

if TYPE_CHECKING:
    from sppaml.study.roles import ColumnRole
    from sppaml.study.study import Study

# How it was recorded is not physiology; who was recorded is; the quality of the beats can be either.
# An outcome is expected to differ, so it is described and never a finding.
Kind = Literal["recording", "subjects", "quality", "outcome"]

# The ways of recording that vary share their level, since each alone decides the verdict.
_ALPHA = {"recording": 0.02, "quality": 0.01, "subjects": 0.05, "outcome": 0.05}
_MIN_AUC = {"recording": 0.6, "quality": 0.65, "subjects": 0.6, "outcome": 0.6}
_MIN_LENGTH_RATIO = 1.1
_PRESSURE_STEP, _PAIRING = "resolution of the pressures", "pairing of pressures and beats"
_HARMONISED = ("length", "clock resolution", "sampling rate", _PRESSURE_STEP, _PAIRING)
_HARMONISE = "Give --harmonise, which brings all recordings to one length and clock."
_HARMONISE_PRESSURES = "Give --harmonise, which rounds and pairs all pressures alike."
_EXCLUDE_EXTREMES = "Leave out the shortest or coarsest recordings."
_ADD_DATES = "That is read from the files' names. Put it in a column, and give that to --adjust."
_ONE_DEVICE = "No correction removes that: record all groups alike, or keep only those that were."
_LOOK = "That can be the disease or the device: look at the beats, and try again with --max-corrected 0.05."
_EXCLUDE_IRREGULAR = "Unless that is the disease, exclude the irregular ones."


@dataclass(frozen=True, eq=False)
class Characteristic:
    """A clinical column or a way of recording, and its association with the classes.

    Attributes
    ----------
    name : str
        As a sentence names it.
    values : Series
        Numbers or categories: one per recording at first, and one per subject once compared.
    next_step : str
        What to do if the classes differ in it; empty if the analysis allows for it already.
    label, unit : str
        For the table of characteristics. Without a label, it stays out of that table.
    auc : float
        From 0.5 up: how well it alone tells a class from the others.
    p : float
        Of a rank test or a chi-squared test; NaN if nothing varies.
    differs : bool
        Whether the association is both significant and strong enough to matter.
    """

    name: str
    kind: Kind
    values: pd.Series
    next_step: str
    label: str = ""
    unit: str = ""
    auc: float = 0.5
    p: float = np.nan
    differs: bool = False

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype != object

    @property
    def confounds(self) -> bool:
        """Whether the classes were recorded differently in this, and the analysis does not allow for it."""
        return self.differs and self.kind == "recording" and bool(self.next_step)

    @property
    def can_be_harmonised(self) -> bool:
        return self.kind == "recording" and self.name in _HARMONISED


def compare_characteristics(study: "Study", quality: pd.DataFrame) -> list[Characteristic]:
    """Subjects are compared as the analysis compares them: within a person or a site, where it has those."""
    strata = study.site_numbers if study.persons is None else study.persons
    characteristics = [*_of_subjects(study), *_of_recordings(study, quality)]
    varying_ways = sum(one.kind == "recording" and one.values.nunique() > 1 for one in characteristics)
    alphas = {**_ALPHA, "recording": _ALPHA["recording"] / max(varying_ways, 2)}

    compared = []
    for one in characteristics:
        is_stratifier = study.sites is not None and one.name == study.sites.name
        values = study.per_subject(one.values)
        auc, p = association(values, study.labels, None if is_stratifier else strata, study.clusters)
        # The smallest groups cannot reach the level, however far apart they are.
        is_significant = p < alphas[one.kind] or (auc > 0.999 and p < 0.05)
        differs = is_significant and auc >= _MIN_AUC[one.kind]
        if differs and one.unit == "min":
            differs = _lengths_matter(values, quality["beats"], study.labels, strata)
        compared.append(replace(one, values=values, auc=auc, p=p, differs=differs))
    return compared


def findings_among(characteristics: Sequence[Characteristic]) -> list[Characteristic]:
    """Those in which the classes differ: the ways of recording first, and the strongest first."""
    findings = [one for one in characteristics if one.differs and one.kind != "outcome"]
    return sorted(findings, key=lambda one: (one.kind != "recording", -one.auc))


def _lengths_matter(minutes: pd.Series, beats: pd.Series, labels: Ints, strata: Ints | None) -> bool:
    # Where a fixed number of beats was recorded, the length is the heart rate.
    if beats.std() < 0.02 * beats.mean():
        return False
    logarithms = np.log(np.maximum(minutes.to_numpy(), 1e-3))[:, None]
    log_ratio = np.abs(mean_differences(logarithms, labels, strata)).max()
    return bool(log_ratio > np.log(_MIN_LENGTH_RATIO))


def _of_subjects(study: "Study") -> list[Characteristic]:
    characteristics = []
    for name, column in described_columns(study).items():
        role = study.columns[name].role
        next_step = _advice(name, study.columns[name]) if name not in study.design_columns else ""
        if role == "acquisition":
            characteristics += _of_acquisition(study, name, column, next_step)
        elif role == "site":
            characteristics.append(Characteristic(name, "recording", column, next_step, name))
        elif role == "phase":
            advice = _phase_advice(study, name)
            # The table of missing visits describes it.
            if advice:
                characteristics.append(Characteristic(f"which {name} they have", "recording", column, advice))
        elif role == "outcome" and name not in study.design_columns:
            characteristics.append(Characteristic(name, "outcome", column, "", name))
        else:
            characteristics.append(Characteristic(name, "subjects", column, next_step, name))
        if column.isna().any() and role == "predictor":
            is_filled = column.notna().map({True: "filled in", False: "missing"}).astype(object)
            warning = "As a feature, it gives the group away."
            characteristics.append(
                Characteristic(f"who has a value of {name}", "subjects", is_filled, warning)
            )
    return characteristics


def _of_acquisition(study: "Study", name: str, column: pd.Series, next_step: str) -> list[Characteristic]:
    cells = clinical_column(study.cohort, name, with_dates=False)
    return _of_moments(study, name, cells, next_step) or [
        Characteristic(name, "recording", column, next_step, name)
    ]


def _of_moments(study: "Study", name: str, cells: pd.Series, next_step: str) -> list[Characteristic]:
    """The date and the time of day, as far as the cells hold them."""
    days, hours = moments(cells)
    # Before and after differ in both by design.
    kind: Kind = "recording" if study.persons is None else "subjects"
    characteristics = []
    if days is not None:
        characteristics.append(Characteristic(name, kind, days, next_step, name, "days after the first"))
    if hours is not None:
        title = name if days is None else f"time of day of {name}"
        characteristics.append(Characteristic(title, kind, hours, next_step, title, "h"))
    return characteristics


def _phase_advice(study: "Study", column: str) -> str:
    word = as_argument(column)
    if study.phases is None or study.phases.view.column != column:
        return f"Give --by {word}, so that a missing visit does not count as a sign of the disease."
    # Matching leaves nobody without a recording, so it can fall short.
    return f"Take a phase that all groups have, with --where {word}=VALUE." if study.phases.is_matched else ""


def _advice(column: str, found: "ColumnRole") -> str:
    word, role = as_argument(column), found.role
    if found.in_doubt:
        return "Settle its role before you adjust for it."
    if role == "site":
        return f"Give --site {word}, which compares subjects within their site."
    if role == "acquisition":
        return (
            f"Give --adjust {word} to see what the signals add to it. If it is not about the recording, "
            f"give --role {word}=ignore."
        )
    return f"Unless that is part of the diagnosis, give --adjust {word} to see what the signals add to it."


def _of_recordings(study: "Study", quality: pd.DataFrame) -> list[Characteristic]:
    if quality.empty:
        return []

    def categories(column: str, describe: Callable[[Any], str] = str) -> pd.Series:
        texts = ["" if pd.isna(value) else describe(value) for value in quality[column]]
        return pd.Series([text or None for text in texts], dtype=object)

    clocks = categories("clock_ms", clock_text)
    rates = categories("rate_hz", "{:.4g} Hz".format)
    signals = categories("signals", _signals_text)
    rhythms = categories("irregular", lambda is_irregular: "irregular" if is_irregular else "regular")
    steps = categories("pressure_step_mmhg", pressure_step_text)
    shifts = categories("pressure_shift_beats", shift_text)
    corrected = 100 * quality["corrected"]
    even_out = _EXCLUDE_EXTREMES if study.harmonisation else _HARMONISE
    even_out_rates = "" if study.harmonisation else _HARMONISE
    even_out_steps = _EXCLUDE_EXTREMES if study.harmonisation else _HARMONISE_PRESSURES
    even_out_shifts = _ONE_DEVICE if study.harmonisation else _HARMONISE_PRESSURES
    characteristics = [
        Characteristic("length", "recording", quality["minutes"], even_out, "Length", "min"),
        Characteristic("clock resolution", "recording", clocks, even_out, "Clock resolution"),
        Characteristic("sampling rate", "recording", rates, even_out_rates, "Sampling rate"),
        Characteristic(_PRESSURE_STEP, "recording", steps, even_out_steps, "Resolution of the pressures"),
        Characteristic(_PAIRING, "recording", shifts, even_out_shifts, "Pressures paired with beats"),
        *_of_dates_in_names(study),
        Characteristic("file format", "recording", categories("format"), _ONE_DEVICE, "File format"),
        Characteristic("missing signals", "recording", signals, _ONE_DEVICE, "Signals"),
        Characteristic("ectopic or corrected beats", "quality", corrected, _LOOK, "Corrected beats", "%"),
        Characteristic("missing beats", "quality", 100 * quality["missing"], _LOOK, "Missing beats", "%"),
        Characteristic("rhythm", "quality", rhythms, _EXCLUDE_IRREGULAR, "Rhythm"),
    ]
    return [one for one in characteristics if one.values.count()]


def _of_dates_in_names(study: "Study") -> list[Characteristic]:
    """Devices often put the date in a file's name. That stands in for a column."""
    cells = pd.Series(
        [date_in_name(PurePath(one.name).name) or None for one in study.cohort.recordings], dtype=object
    )
    if study.columns_of("acquisition") or cells.isna().mean() > 0.2:
        return []
    return _of_moments(study, "date in the file's name", cells, _ADD_DATES)


def _signals_text(names: str) -> str:
    return ", ".join(LABELS.get(name, name) for name in names.split(", "))
