"""What a study's check holds against any result."""

from sppaml._text import counted, listed
from sppaml.study.study import Study


def caveats(study: Study, adjusted_holds: bool = True) -> str:
    """What stands against a plain "Yes", as a clause. Covariates do, unless the adjusted AUC holds."""
    clauses = []
    if study.cohort.warnings:
        clauses.append("some subjects may be counted twice")
    differences = [
        one.name
        for one in study.findings
        if one.next_step or (one.name in study.covariates and not adjusted_holds)
    ]
    # A column that goes with the group in every row may be the ward or the device.
    differences += [name for name in study.columns_of("outcome") if study.columns[name].in_doubt]
    if differences:
        clauses.append(f"the groups also differ in {listed(differences, 3)}")
    doubtful = len(study.flagged)
    if doubtful:
        clauses.append(f"{counted(doubtful, 'recording')} {'is' if doubtful == 1 else 'are'} doubtful")
    return ", and ".join(clauses)
