"""Which ECG lead gives the beats."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sppaml._arrays import Floats, Mask
from sppaml.recording import Waveform
from sppaml.signals._ecg import RPeaks, find_r_peaks

_FETAL = re.compile(r"direct|fo?etal|scalp|\bfecg", re.IGNORECASE)
_ABDOMINAL = re.compile(r"abd|\baecg", re.IGNORECASE)
_LEAST_MERIT = 0.02


@dataclass(frozen=True)
class Lead:
    time: Floats
    broken: Mask
    note: str


def best_lead(leads: Mapping[str, Waveform]) -> Lead | None:
    """The beats of the lead with the clearest complexes and steadiest rhythm over most of the time."""
    names = [name for name in leads if not _FETAL.search(name)] or list(leads)
    found = {
        name: peaks
        for name in names
        if (peaks := find_r_peaks(leads[name], bool(_ABDOMINAL.search(name)))) and peaks.merit > _LEAST_MERIT
    }
    if not found:
        return None
    best = max(found, key=lambda name: found[name].merit)
    maternal = [name for name in found if _is_mother_of(found[name], found[best])]
    best = max(maternal, key=lambda name: found[name].merit, default=best)
    note = f"beats: ECG lead {best!r} at {leads[best].rate:g} Hz, "
    note += "inverted" if found[best].inverted else "upright"
    note += f", the best of {len(leads)}" * (len(leads) > 1)
    note += "; the mother's beats" * bool(maternal or _ABDOMINAL.search(best))
    return Lead(found[best].time, found[best].broken, note)


def _is_mother_of(slower: RPeaks, faster: RPeaks) -> bool:
    """Whether two leads follow two hearts, the faster at a fetus's rate."""
    slow, fast = np.median(np.diff(slower.time)), np.median(np.diff(faster.time))
    if fast > 60 / 105 or slow < 1.15 * fast or slower.merit < 0.6 * faster.merit:
        return False
    nearest = np.searchsorted((faster.time[1:] + faster.time[:-1]) / 2, slower.time)
    return bool(np.mean(np.abs(faster.time[nearest] - slower.time) < 0.06) < 0.6)
