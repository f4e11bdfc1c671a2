"""The role of each column, and the columns whose role is in doubt."""

import pandas as pd

from sppaml._constants import Role
from sppaml._text import counted, listed
from sppaml.report import Report
from sppaml.study import Study
from sppaml.study.columns import as_argument
from sppaml.study.roles import GIVEN

# A table of features has thousands, which the JSON lists.
_MOST_PREDICTORS = 40
_NO_FEATURES: tuple[Role, ...] = ("outcome", "identifier")


def add_columns(report: Report, study: Study) -> None:
    """Every report ends with the table of roles."""
    report.json["columns"] = {name: found.to_json() for name, found in study.columns.items()}
    plain = [name for name in study.columns_of("predictor") if not study.columns[name].in_doubt]
    hidden = set(plain[_MOST_PREDICTORS:])
    rows = [
        (name, f"{found.role}, in doubt" if found.in_doubt else found.role, found.why)
        for name, found in study.columns.items()
        if name not in hidden
    ]
    table = pd.DataFrame(rows, columns=["Column", "Role", "Why"])
    more = f"{counted(len(hidden), 'further predictor')} are not shown. " if hidden else ""
    table.attrs["note"] = f"{more}Only a predictor can be a feature. --role COLUMN=ROLE changes a role."
    report.context["roles"] = table


def role_warnings(study: Study) -> list[str]:
    warnings = []
    for name, found in study.columns.items():
        flag = f"--role {as_argument(name)}"
        if found.in_doubt and found.role == "predictor":
            remedy = f"If it is known only afterwards, give {flag}=outcome; if not, {flag}=predictor."
            warnings.append(f"The role of {name} is in doubt. {found.why} {remedy}")
        elif found.in_doubt:
            remedy = (
                f"If it says where or how a subject was recorded, give {flag}=site; if not, {flag}=outcome."
            )
            warnings.append(f"The column {name} recodes the group, so it is no feature. {remedy}")
        elif found.role in _NO_FEATURES and name in study.covariates:
            warnings.append(
                f"The results are adjusted for {name}, which is an {found.role}. That can hide a real effect."
            )
    return warnings


def role_notes(study: Study) -> list[str]:
    notes = []
    if not study.cohort.has_signals:
        notes.append("This is a table of subjects; no recording was read.")
    for role in _NO_FEATURES:
        found = [name for name in study.columns_of(role) if study.columns[name].why != GIVEN]
        found = [name for name in found if not (study.columns[name].in_doubt or name in study.covariates)]
        if found:
            taken = f"an {role}" if len(found) == 1 else f"{role}s"
            notes.append(f"Taken as {taken}, and so not among the predictors: {listed(found, 12)}.")
    if study.clusters is not None:
        notes.append(
            f"By {listed(study.columns_of('cluster'))}, the subjects form {study.clusters.max() + 1} "
            "clusters, such as families. Folds, permutations and intervals keep each one together."
        )
    return notes
