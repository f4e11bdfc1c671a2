"""The check of the study: its findings, which head a report, and the tables of the cohort."""

from collections import Counter
from typing import Any

import pandas as pd

from sppaml._text import counted, listed
from sppaml.recording import Cohort
from sppaml.report import Report
from sppaml.report.characteristics import characteristics_table, difference_text
from sppaml.report.sections.columns import role_notes, role_warnings
from sppaml.report.sections.visits import add_visits, phase_notes, visit_warnings
from sppaml.report.text import records
from sppaml.signals._cleaning import cleaner_name
from sppaml.signals._editing import edits_note
from sppaml.study import Study
from sppaml.study.confounding import Characteristic

_QUALITY_TITLES = {
    "subject": "Subject",
    "group": "Group",
    "minutes": "Minutes",
    "beats": "Beats",
    "gaps": "Gaps",
    "corrected": "Corrected %",
    "missing": "Missing %",
    "bridged": "Bridged %",
    "clock_ms": "Clock, ms",
    "flags": "Doubts",
    "read_as": "Read as",
}
_TOO_FEW = 10
_UNSEEN = (
    "Some differences in recording cannot be told from physiology. A few milliseconds of jitter in one "
    "group's beat times, from another sensor or beat detector, look like variability, and so do another "
    "posture or filter. Only recording all groups alike rules them out."
)
_UNSEEN_IN_TABLE = (
    "A table of subjects does not show how its values were measured, which may differ by group."
)


def add_check(report: Report, study: Study, most_named: int = 10) -> None:
    """The findings go before the report's summary. They name `most_named` doubtful recordings at most."""
    notices = {
        "Confounded": [_with_next_step(study, confounder) for confounder in study.confounders],
        "Warning": _warnings(study, most_named, is_estimated="Performance" in report.paper_tables),
        "Note": _notes(study),
    }
    lines = [f"{level}: {text}" for level, texts in notices.items() for text in texts]
    if lines:
        report.summary = "\n".join([*lines, "", report.summary])

    characteristics = characteristics_table(study)
    excluded = pd.DataFrame(list(study.cohort.excluded), columns=["subject", "group", "file", "reason"])
    tables = {"characteristics": characteristics, "quality": study.quality, "excluded": excluded}
    report.tables |= {name: table for name, table in tables.items() if not table.empty}
    if not characteristics.empty:
        # The first table of a paper.
        report.paper_tables = {"Characteristics": characteristics, **report.paper_tables}
    add_visits(report, study)
    tables["visits"] = report.paper_tables.get("Missing visits", pd.DataFrame())
    review = study.cohort.review
    limits = [_UNSEEN] if study.cohort.has_signals else [_UNSEEN_IN_TABLE]
    report.json |= {
        "confounders": [_finding_json(study, finding) for finding in study.findings],
        "findings": lines,
        "excluded": records(excluded),
        "harmonisation": vars(study.harmonisation) if study.harmonisation else None,
        "limits": limits,
        "review": review._asdict() if review else None,
    }
    recordings = _recordings_table(study.quality)
    report.context["check"] = {"notices": notices, "limits": limits, "recordings": recordings, **tables}
    report.context["check"]["cleaner"] = cleaner_name(study.cleaning)
    _add_next_steps(report, study)


def _add_next_steps(report: Report, study: Study) -> None:
    """What the check asks for comes before what the result suggests."""
    headline, steps = report.headline, []
    warning_count = len(report.notices()["Warning"])
    if study.confounders:
        headline.is_confounded, headline.is_positive, headline.next_steps = True, False, []
        steps.append(
            "Do not quote any result yet, as it would measure how the groups were recorded as much as the "
            "disease. The warnings below say how to remove that."
        )
    in_doubt = [name for name, found in study.columns.items() if found.in_doubt]
    if in_doubt:
        steps.append(f"Settle the role of {listed(in_doubt, 3)}.")
    if warning_count > len(in_doubt) and not study.confounders:
        steps.append("Read the warnings below." if warning_count > 1 else "Read the warning below.")
    if study.likely_phases and not study.phases:
        steps.append(f"If the change with {study.likely_phases.view.column} matters, keep the phases apart.")
    headline.next_steps = [*steps, *headline.next_steps]


def _with_next_step(study: Study, finding: Characteristic) -> str:
    return f"{difference_text(study, finding)} {finding.next_step}".strip()


def _finding_json(study: Study, finding: Characteristic) -> dict[str, Any]:
    message = _with_next_step(study, finding)
    return {
        "name": finding.name,
        "kind": finding.kind,
        "auc": finding.auc,
        "p": finding.p,
        "message": message,
    }


def _warnings(study: Study, most_named: int, is_estimated: bool) -> list[str]:
    warnings = [*study.cohort.warnings, *role_warnings(study), *visit_warnings(study)]
    for finding in study.findings:
        if finding.next_step and not finding.confounds:
            warnings.append(_with_next_step(study, finding))
    smallest = min(study.sizes, key=study.sizes.__getitem__)
    if is_estimated and study.sizes[smallest] < _TOO_FEW:
        warnings.append(
            f"{smallest} has only {counted(study.sizes[smallest], 'subject')}, which is too few: every "
            "estimate and interval is only a rough guide."
        )
    flagged = study.flagged.to_dict("records")
    if flagged:
        identifier = "file" if study.head_count < len(study.cohort) else "subject"
        names = listed((f"{row[identifier]} ({row['flags']})" for row in flagged), most_named)
        warnings.append(
            f"{counted(len(flagged), 'doubtful recording')}: {names}. "
            "To leave any out, review them in the app, or use a column 'exclude', --max-corrected or "
            "--min-minutes."
        )
    return warnings


def _notes(study: Study) -> list[str]:
    cohort = study.cohort
    notes = []
    for finding in study.findings:
        if not finding.next_step:
            allowance = "analysis allows" if finding.kind == "recording" else "adjusted results allow"
            notes.append(f"{difference_text(study, finding)} The {allowance} for it.")
    if study.harmonisation:
        notes.append(f"Harmonised to {study.harmonisation}.")
    edited = Counter(group for group, one in zip(cohort.groups, cohort.recordings, strict=True) if one.edits)
    if edited:
        by_group = ", ".join(f"{count} in {group}" for group, count in edited.items())
        advice = "" if cohort.review else " Say whether the editor knew the groups."
        notes.append(f"{edits_note(cohort.recordings)} By group: {by_group}.{advice}")
    if cohort.review:
        notes.append(str(cohort.review))
    if cohort.excluded:
        notes.append(_exclusion_text(cohort, study.row_noun))
    return [*role_notes(study), *phase_notes(study), *notes, *cohort.notes]


def _exclusion_text(cohort: Cohort, noun: str) -> str:
    lost_subjects = {one.subject for one in cohort.excluded} - set(cohort.subjects.tolist())
    reasons = []
    for reason, count in Counter(one.reason for one in cohort.excluded).most_common():
        groups = Counter(one.group for one in cohort.excluded if one.reason == reason and one.group)
        by_group = ", ".join(f"{number} {group}" for group, number in groups.items())
        reasons.append(f"{count} {reason} ({by_group})" if by_group else f"{count} {reason}")
    return (
        f"Left out {counted(len(cohort.excluded), noun)}, and with them "
        f"{counted(len(lost_subjects), 'subject')}: {'; '.join(reasons)}."
    )


def _recordings_table(quality: pd.DataFrame) -> pd.DataFrame | None:
    """The doubtful recordings first, then the most corrected."""
    if quality.empty:
        return None
    percentages = {share: 100 * quality[share] for share in ("corrected", "missing", "bridged")}
    shown = quality.assign(**percentages).round(1)
    shown["is_plain"] = shown["flags"] == ""
    shown = shown.sort_values(["is_plain", "corrected"], ascending=[True, False])
    return shown[list(_QUALITY_TITLES)].rename(columns=_QUALITY_TITLES)
