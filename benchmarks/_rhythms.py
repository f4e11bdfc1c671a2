"""Simulated RR intervals whose every beat is known: sinus rhythm, and ectopic beats and artefacts in it."""

import numpy as np

from sppaml.simulation import _TRAITS, _simulate_beats, _simulate_breathing

# Per kind: the length of its period in beats, and the places within that at which an event starts.
DISTURBANCES = {
    "ventricular beats, 1 in 50": (50, [25]),
    "ventricular beats, 1 in 10": (10, [5]),
    "atrial beats, 1 in 50": (50, [25]),
    "couplets": (50, [25]),
    "bigeminy, a third of the time": (180, range(60, 120, 2)),
    "trigeminy, a third of the time": (180, range(60, 120, 3)),
    "missed beats": (50, [25]),
    "extra beats": (50, [25]),
}


def sinus_rhythm(mean, arrhythmia, breath, minutes, seed):
    """The simulator's intervals without ectopic beats, for a `mean` and an `arrhythmia` in ms."""
    random = np.random.default_rng(seed)
    traits = {name: median for name, (median, _) in _TRAITS.items() if not name.startswith("breath")}
    traits |= {"bbi": float(mean), "sinus_arrhythmia": float(arrhythmia)}
    seconds, most_beats = 60.0 * minutes, 200 * minutes
    _, belt = _simulate_breathing(seconds, breath, _TRAITS["breath_spread"][0], random)
    noise, ectopic = random.normal(size=(most_beats, 6)), np.zeros(most_beats, dtype=bool)
    return _simulate_beats(seconds, tuple(traits.values()), belt, noise, ectopic)[:, 1]


def disturbed(sinus, kind, seed):
    """The intervals with events of that kind, and each one's label: normal, event, or after an event."""
    random = np.random.default_rng(seed)
    period, places = DISTURBANCES[kind]
    intervals, labels, beat = [], [], 0
    while beat < len(sinus) - 3:
        if beat % period in places:
            event, cycles = _event(kind, sinus[beat : beat + 3], random)
            intervals += event
            labels += ["event"] + ["after"] * (len(event) - 1)
            beat += cycles
        else:
            intervals.append(sinus[beat])
            labels.append("normal")
            beat += 1
    return np.rint(intervals), np.array(labels)


def _event(kind, cycles, random):
    """Its intervals, and the number of sinus cycles that they replace. Ectopic beats are 20 to 40 % early."""
    first, second, third = cycles
    early = random.uniform(0.6, 0.8) * first
    if kind == "missed beats":
        return [first + second], 2
    if kind == "extra beats":
        shorter = random.uniform(0.2, 0.5) * first
        return [shorter, first - shorter], 1
    if kind == "couplets":
        return [early, early, first + second + third - 2 * early], 3
    if kind.startswith("atrial"):
        # It resets the sinus node, so its pause makes up for little.
        return [early, 1.1 * second], 2
    return [early, first + second - early], 2
