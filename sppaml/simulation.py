"""A simulated cohort, for trying sppaml out and for testing its estimates where the truth is known.

Each beat follows a closed baroreflex loop in the manner of deBoer's model: pressure lengthens
the interval at once through the vagus, and some seconds later through the sympathetic nerves, which also
relax the vessels; that delay makes the ten-second pressure waves. Breathing drives both pressure and
interval. The groups differ in the directions that the literature reports, by amounts that are invented.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sppaml._arrays import Floats, Mask
from sppaml._compiled import compiled
from sppaml._constants import PHASE
from sppaml.errors import SppamlError, match_name
from sppaml.io import write_table
from sppaml.recording import Cohort, Recording, Waveform

__all__ = ["PUBLISHED_SIZES", "simulate_cohort", "write_simulated"]

PUBLISHED_SIZES = {"CON": 10, "PREG": 66, "CH": 13, "PIH": 14, "PE": 19}
_MAX_MINUTES = 48 * 60
_MAX_TOTAL_MINUTES = 1_000_000
_RESPIRATION_RATE = 4.0

# Per trait: its median in a normal pregnancy, and the SD of its logarithm between people.
_TRAITS = {
    "bbi": (700.0, 0.12),  # ms
    "dbp": (68.0, 0.12),  # mmHg
    "pulse_pressure": (47.0, 0.16),  # mmHg
    "vagal_gain": (7.0, 0.40),  # ms/mmHg
    "sympathetic_gain": (0.45, 0.30),  # mmHg/mmHg
    "sinus_arrhythmia": (14.0, 0.50),  # ms
    "pressure_noise": (1.7, 0.28),  # mmHg
    "slow_drift": (1.0, 0.35),
    "breath": (3.7, 0.18),  # s
    "breath_spread": (0.14, 0.30),
}
_PRE_ECLAMPSIA = {"vagal_gain": 0.72, "sinus_arrhythmia": 0.75, "pressure_noise": 1.3, "breath_spread": 1.2}
# Per group, the factor on each trait at an effect of 1.
_GROUPS: dict[str, dict[str, float]] = {
    "CON": {"bbi": 1.2, "dbp": 1.03, "vagal_gain": 1.6, "sinus_arrhythmia": 1.6, "breath": 1.1},
    "PREG": {},
    "CH": {"dbp": 1.2, "pulse_pressure": 1.14, "vagal_gain": 0.9, "slow_drift": 1.25},
    "PIH": {"dbp": 1.21, "pulse_pressure": 1.13, "sympathetic_gain": 1.35},
    "PE": {"dbp": 1.22, "pulse_pressure": 1.15, "sympathetic_gain": 1.1, **_PRE_ECLAMPSIA},
    "PE-severe": {"dbp": 1.35, "pulse_pressure": 1.25, **{k: v**1.5 for k, v in _PRE_ECLAMPSIA.items()}},
}
# Per phase, the factor on each trait in a usual reaction. A phase of any other name is a repeat at rest.
_REACTIONS = {
    "standing": {
        "bbi": 0.82,
        "dbp": 1.08,
        "vagal_gain": 0.55,
        "sinus_arrhythmia": 0.55,
        "sympathetic_gain": 1.4,
    },
    "stress": {"bbi": 0.88, "dbp": 1.1, "pulse_pressure": 1.1, "sinus_arrhythmia": 0.7, "breath": 0.85},
}
# The size of a group's reaction against the usual one, at an effect of 1.
_REACTIVITY = {"PE": 0.5, "PE-severe": 0.35}
# The SDs of the logarithms: of the reactivity between people, and of a trait between recordings as a share of
# that between people.
_REACTIVITY_SPREAD, _REPEAT_SPREAD = 0.3, 0.3


def simulate_cohort(
    groups: Mapping[str, int] = PUBLISHED_SIZES,
    minutes: float = 30,
    effect: float = 1,
    seed: int = 0,
    phases: Sequence[str] = (),
) -> Cohort:
    """Simulated recordings, one per subject and phase.

    Parameters
    ----------
    groups : mapping of str to int
        Subjects per group, of CON, PREG, CH, PIH, PE and PE-severe.
    minutes : float
        The length of each recording.
    effect : float
        Scales the differences between groups; at 0 all have the same distribution.
    seed : int
        The same seed gives the same subjects, whichever other groups are asked for.
    phases : sequence of str
        Record each subject in each, under the clinical column `phase`. Subjects react to `standing` and
        `stress`, and less so with pre-eclampsia. Any other name is a repeat at rest.

    Returns
    -------
    Cohort
        Whatever is derived from it says that it is simulated.

    Examples
    --------
    >>> simulate_cohort({"PE": 2, "CON": 1}, minutes=2).groups.tolist()
    ['PE', 'PE', 'CON']
    """
    sizes = {match_name("simulated group", group, _GROUPS): size for group, size in groups.items()}
    _check_request(sizes, minutes, effect, phases)
    recordings, labels = [], []
    for group, size in sizes.items():
        for number in range(1, size + 1):
            random = np.random.default_rng([seed, list(_GROUPS).index(group), number])
            own = _simulate_subject(f"{group}{number:03d}", group, minutes, effect, phases, random)
            recordings += own
            labels += [group] * len(own)
    return Cohort(recordings, np.array(labels), np.array([one.subject for one in recordings]), "simulated")


def write_simulated(cohort: Cohort, folder: str | Path, overwrite: bool = False) -> Path:
    """Write `folder/cohort.csv` and its recordings; each says that it is simulated. Returns the sheet."""
    folder = Path(folder)
    sheet = folder / "cohort.csv"
    rows = []
    for recording, group, subject in zip(cohort.recordings, cohort.groups, cohort.subjects, strict=True):
        stem = f"{subject}_{recording.clinical[PHASE]}" if PHASE in recording.clinical else subject
        files = {"file": f"beats/{stem}.csv", "respiration": f"respiration/{stem}.csv"}
        rows.append({**files, "subject": subject, "group": group, **recording.clinical, "simulated": 1})
    for path in [sheet, *(folder / row[column] for row in rows for column in ("file", "respiration"))]:
        if path.exists() and not overwrite:
            raise SppamlError("It exists already.", "Choose another folder, or pass --overwrite.", path)
    for recording, row in zip(cohort.recordings, rows, strict=True):
        belt = recording.waveforms["respiration"]
        breathing = {"time": np.arange(len(belt.values)) / belt.rate, "respiration": belt.values}
        write_table(recording.beats.assign(simulated=1), folder / row["file"])
        write_table(pd.DataFrame(breathing).assign(simulated=1), folder / row["respiration"])
    write_table(pd.DataFrame(rows), sheet)
    return sheet


def _check_request(sizes: Mapping[str, int], minutes: float, effect: float, phases: Sequence[str]) -> None:
    # A phase's name becomes part of a file's.
    if len(set(phases)) < len(phases) or not all(phase.replace("_", "").isalnum() for phase in phases):
        raise SppamlError("Each phase needs a name of its own, of letters and digits.", "Give rest,standing.")
    if not sizes or min(sizes.values()) < 1:
        raise SppamlError("Every group needs at least one subject.", "Give sizes such as PE=19,PREG=66.")
    if not 0.5 <= minutes <= _MAX_MINUTES:
        raise SppamlError(f"minutes is {minutes:g}.", f"Choose from 0.5 to {_MAX_MINUTES}.")
    if not 0 <= effect <= 5:
        raise SppamlError(f"effect is {effect:g}.", "Choose from 0 (all groups alike) to 5.")
    if sum(sizes.values()) * minutes * max(len(phases), 1) > _MAX_TOTAL_MINUTES:
        raise SppamlError(
            f"That is over {_MAX_TOTAL_MINUTES:,} minutes in all.", "Ask for fewer subjects or minutes."
        )


def _simulate_subject(
    name: str, group: str, minutes: float, effect: float, phases: Sequence[str], random: np.random.Generator
) -> list[Recording]:
    traits = {
        key: median * _GROUPS[group].get(key, 1.0) ** effect * np.exp(spread * random.normal())
        for key, (median, spread) in _TRAITS.items()
    }
    recordings = []
    if phases:
        reactivity = _REACTIVITY.get(group, 1.0) ** effect * np.exp(_REACTIVITY_SPREAD * random.normal())
        for phase in phases:
            reaction = _REACTIONS.get(phase.casefold(), {})
            in_phase = {}
            for key, (_, spread) in _TRAITS.items():
                repeat_noise = np.exp(_REPEAT_SPREAD * spread * random.normal())
                in_phase[key] = traits[key] * reaction.get(key, 1.0) ** reactivity * repeat_noise
            recording = _simulate_recording(f"{name}_{phase}", in_phase, minutes, random)
            recordings.append(replace(recording, clinical={PHASE: phase}))
    else:
        recordings.append(_simulate_recording(name, traits, minutes, random))
    clinical = {"age": float(np.clip(round(random.normal(30, 5)), 18, 45))}
    clinical["week"] = np.nan if group == "CON" and effect else float(random.integers(26, 41))
    return [replace(one, clinical={**clinical, **one.clinical}, subject=name) for one in recordings]


def _simulate_recording(
    name: str, trait: Mapping[str, float], minutes: float, random: np.random.Generator
) -> Recording:
    seconds = 60 * minutes
    breath_starts, belt = _simulate_breathing(seconds, trait["breath"], trait["breath_spread"], random)
    most_beats = int(seconds / 0.3) + 100
    ectopic = random.random(most_beats) < random.exponential(0.002)
    loop_traits = tuple(trait[key] for key in _TRAITS if not key.startswith("breath"))
    beats = _simulate_beats(seconds, loop_traits, belt, random.normal(size=(most_beats, 6)), ectopic)
    table = pd.DataFrame(beats, columns=["time", "bbi", "sbp", "dbp"])
    breath_of_beat = np.searchsorted(breath_starts, table["time"], side="right") - 1
    table["resp"] = np.diff(breath_starts)[breath_of_beat]
    return Recording(
        table.round({"time": 3, "sbp": 1, "dbp": 1, "resp": 2}),
        name,
        waveforms={"respiration": Waveform(belt.round(3), _RESPIRATION_RATE)},
        simulated=True,
    )


def _simulate_breathing(
    seconds: float, typical: float, spread: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Breath start times and a belt signal. Successive breaths are correlated; long ones are deep."""
    count = int(seconds / 1.5) + 20
    wander = np.convolve(random.normal(size=count + 2), np.ones(3) / np.sqrt(3), mode="valid")
    lengths = np.clip(typical * np.exp(spread * wander), 1.5, 12)
    starts = np.concatenate([[0], np.cumsum(lengths)])
    depths = np.sqrt(lengths / typical) * np.exp(0.15 * random.normal(size=count))
    time = np.arange(0, seconds + 2, 1 / _RESPIRATION_RATE)
    phase = np.interp(time, starts, np.arange(count + 1))
    belt = np.interp(phase, np.arange(count), depths) * np.cos(2 * np.pi * phase)
    return starts, belt + 0.03 * random.normal(size=len(time))


@compiled()
def _simulate_beats(
    seconds: float, traits: tuple[float, ...], belt: Floats, noise: Floats, ectopic: Mask
) -> Floats:
    """The beats, shape (beats, 4): time, bbi, sbp, dbp. The state is deviations from the subject's means."""
    mean_bbi, mean_dbp, pulse_pressure, vagal, sympathetic, arrhythmia, pressure_noise, drift = traits
    # Beyond this gain the loop would be unstable.
    sympathetic = 0.7 * np.tanh(sympathetic / 0.7)
    beats = np.empty((len(noise), 4))
    sensed = np.zeros(len(noise))
    # Sympathetic action peaks about 3 s after its cause.
    delays = np.arange(1, 17) * mean_bbi / 1000
    kernel = np.maximum(0, 1 - np.abs(delays - 3.2) / 2.2)
    kernel /= kernel.sum()
    time = diastolic = interval = slow_pressure = slow_interval = 0.0
    beat = 0
    while time < seconds:
        sample, between = int(time * _RESPIRATION_RATE), time * _RESPIRATION_RATE % 1
        breath = (1 - between) * belt[sample] + between * belt[sample + 1]
        # A longer interval fills the heart more; breathing in lowers the stroke volume.
        stroke = 0.012 * interval - 1.8 * breath + pressure_noise * noise[beat, 0]
        systolic = diastolic + stroke
        sensed[beat] = 18 * np.tanh((systolic - slow_pressure) / 18)
        delayed = 0.0
        for lag in range(min(beat, len(kernel))):
            delayed += kernel[lag] * sensed[beat - 1 - lag]
        slow_pressure = 0.99 * slow_pressure + 0.55 * drift * noise[beat, 1]
        slow_interval = 0.985 * slow_interval + 0.007 * mean_bbi * drift * noise[beat, 2]
        interval = vagal * (0.7 * sensed[beat] + 0.8 * delayed) - arrhythmia * breath + slow_interval
        interval += (3 + 0.3 * arrhythmia) * noise[beat, 3]
        if ectopic[beat]:
            interval = -0.35 * mean_bbi
        elif beat and ectopic[beat - 1]:
            interval = 0.35 * mean_bbi
        bbi = np.rint(min(max(mean_bbi + interval, 300.0), 1900.0))
        interval = bbi - mean_bbi
        beats[beat, 0], beats[beat, 1] = time, bbi
        beats[beat, 2] = mean_dbp + pulse_pressure + systolic
        beats[beat, 3] = mean_dbp + diastolic + 0.6 * noise[beat, 4]
        run_off = 0.015 * (interval - slow_interval)
        diastolic = slow_pressure + 0.65 * (systolic - slow_pressure) - run_off - sympathetic * delayed
        diastolic += 0.6 * noise[beat, 5]
        time += bbi / 1000
        beat += 1
    return beats[:beat]
