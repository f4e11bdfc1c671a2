"""Names and choices that the command line needs before any heavy library has loaded."""

from collections.abc import Sequence
from typing import Literal, get_args

SIGNALS = ("bbi", "sbp", "dbp", "resp")
UNITS = {"time": "s", "bbi": "ms", "sbp": "mmHg", "dbp": "mmHg", "resp": "s"}
LABELS = {
    "bbi": "RR interval",
    "sbp": "systolic pressure",
    "dbp": "diastolic pressure",
    "resp": "breath duration",
    "respiration": "respiration waveform",
}
# The plausible range of a human median RR interval, in seconds.
SHORTEST_INTERVAL, LONGEST_INTERVAL = 0.23, 2.5
# Windows' code pages, besides the Western one.
CODE_PAGES = ("cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949", "cp950")
# Garcia's, as multiples of the mean non-empty cubelet.
THRESHOLDS = (20, 15, 10, 5, 3, 2)
# Fischer and Voss's contrasts: the negative groups, then the positive ones.
PAPER_CONTRASTS = {
    "I": (["CON"], ["PREG"]),
    "II": (["PREG"], ["CH"]),
    "III": (["PREG"], ["PIH"]),
    "IV": (["PREG"], ["PE"]),
    "V": (["CH"], ["PIH"]),
    "VI": (["CH"], ["PE"]),
    "VII": (["PIH"], ["PE"]),
    "VIII": (["CH", "PIH"], ["PE"]),
    "IX": (["PREG", "CH", "PIH"], ["PE"]),
    "X": (["PREG"], ["CH", "PIH", "PE"]),
}

# The groups of the sheet that make up each class.
ClassGroups = Sequence[Sequence[str]]
Scheme = Literal["rebalanced", "loo", "kfold", "lpo"]
Selection = Literal["anova", "gain-ratio", "best-index", "best-pair", "none"]
Balance = Literal["weights", "smote", "undersample", "none"]
FigureFormat = Literal["svg", "png"]
GroupTest = Literal["auto", "anova", "kruskal"]
# The first three allow for unequal variances; the others are the classical ones.
CompareTest = Literal["auto", "welch", "ranks", "published", "anova", "kruskal"]
ClusterMethod = Literal["kmeans", "em"]

Role = Literal["predictor", "outcome", "identifier", "cluster", "site", "phase", "acquisition", "ignore"]
ROLES: tuple[Role, ...] = get_args(Role)
# The clinical column that --phase gives each part of a recording.
PHASE = "phase"
# Of the folder in which the app keeps a study and its results. It never holds recordings.
STUDY_SUFFIX = ".sppaml"
COHORT_HELP = "A sheet, a folder of group folders, one table, or an experiment file."
