"""What splitting single pulses into folds, without regard to whose they are, does to an accuracy."""

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold, cross_val_predict

from benchmarks._timing import REAL_DATA, show
from sppaml import load_cohort
from sppaml.features.pulse import PULSE_ATTRIBUTES, pulse_table


def main():
    cohort = load_cohort(REAL_DATA / "stroke" / "waveforms.csv")
    tables = [pulse_table(one)[list(PULSE_ATTRIBUTES)].to_numpy(float)[::5] for one in cohort.recordings]
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    X, y, forest = np.vstack(tables), cohort.groups[owners], RandomForestClassifier(30, random_state=0)
    splits = {
        "pulse": StratifiedKFold(10, shuffle=True, random_state=0).split(X, y),
        "subject": StratifiedGroupKFold(10, shuffle=True, random_state=0).split(X, y, owners),
    }
    for name, folds in splits.items():
        show(f"accuracy, split by {name}", np.mean(cross_val_predict(forest, X, y, cv=folds) == y))


if __name__ == "__main__":
    main()
