"""The report of `sppaml check`."""

import pandas as pd

from sppaml._constants import ROLES
from sppaml._text import listed
from sppaml.analyses.settings import cohort_name
from sppaml.report import Headline, Report
from sppaml.report.characteristics import characteristics_json, characteristics_table, strongest_differences
from sppaml.report.sections.check import add_check
from sppaml.report.text import records
from sppaml.study import Study
from sppaml.study.caveats import caveats

from .settings import CheckSettings

_SEES_ONLY = (
    "The check sees only what the files and the sheet hold, so add dates, posture or medication as columns."
)


def report(study: Study, settings: CheckSettings) -> Report:
    cohort = study.cohort
    size = study.size_text
    conclusion = _conclusion(study)
    lines = [
        f"{size}. {conclusion}",
        "",
        *_aligned(characteristics_table(study)),
        *_role_lines(study),
        *(f"Skipped {message}" for message in cohort.skipped),
    ]
    report = Report(
        title=f"Check of the cohort: {cohort_name(cohort.source)}",
        simulated=study.simulated,
        summary="\n".join(lines),
        headline=Headline(
            conclusion,
            evidence=f"{size}. {_SEES_ONLY}",
            next_steps=["Compare the groups, or train a model."],
            is_positive=True,
            table="Characteristics",
        ),
        json={
            "subjects": study.sizes,
            "confounded": bool(study.confounders),
            "characteristics": characteristics_json(study),
            "recordings": records(study.quality),
            "flagged": records(study.flagged.filter(["subject", "file", "flags"])),
            "skipped": list(cohort.skipped),
        },
        context={"skipped": cohort.skipped, "differences": strongest_differences(study)},
    )
    add_check(report, study, most_named=len(cohort))
    report.summary += "\n\n" + " ".join(report.json["limits"])
    return report


def _conclusion(study: Study) -> str:
    if study.confounders:
        return (
            f"The groups were recorded differently ({listed(one.name for one in study.confounders)}), so a "
            "classifier can tell them apart without any disease."
        )
    if len(study.classes) < 2:
        return "There is one group, so nothing was compared."
    conclusion = "No difference was found in how the groups were recorded"
    if not study.cohort.has_signals:
        conclusion += " (a table of subjects shows only the site and the date)"
    doubts = caveats(study).replace(" also", "")
    return f"{conclusion}, but {doubts}." if doubts else f"{conclusion}."


def _role_lines(study: Study) -> list[str]:
    """The columns of each role that has any."""
    lines = [f"  {role}: {listed(study.columns_of(role), 12)}" for role in ROLES if study.columns_of(role)]
    return ["", "Roles of the columns", *lines] if lines else []


def _aligned(table: pd.DataFrame) -> list[str]:
    """Its lines, flush left."""
    if table.empty:
        return []
    lines = [list(table.columns), *table.to_numpy().tolist()]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
