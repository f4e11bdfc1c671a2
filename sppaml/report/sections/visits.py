"""What the check says of phases: missing visits, and recordings that were averaged."""

from sppaml._text import counted, listed, p_text
from sppaml.report import Report
from sppaml.report.text import paper_table
from sppaml.study import Study
from sppaml.study.columns import as_argument
from sppaml.study.phases import MATCHED, Phases


def add_visits(report: Report, study: Study) -> None:
    """The number of subjects in each class who lack a phase."""
    phases = study.phases or study.likely_phases
    if phases is None:
        return
    rows = [
        (phase, dict(zip(study.classes, map(int, counts), strict=True)), p)
        for phase, *counts, p in phases.missing.itertuples()
    ]
    report.json["missing_visits"] = [
        {"phase": phase, "missing": counts, "p": p if p == p else None} for phase, counts, p in rows
    ]
    if any(any(counts.values()) for _, counts, _ in rows):
        headings = [f"{name} (n = {size})" for name, size in study.sizes.items()]
        cells = [[phases.view.word_for(phase), *counts.values(), p_text(p)] for phase, counts, p in rows]
        table = paper_table(cells, columns=["Subjects without", *headings, "p"])
        report.paper_tables["Missing visits"] = table


def visit_warnings(study: Study) -> list[str]:
    if study.phases is None:
        return []
    warnings = []
    for phase, *counts, p in study.phases.missing.itertuples():
        if p < 0.05:
            sizes = study.sizes.items()
            shares = "; ".join(
                f"{count} of {size} {name}" for count, (name, size) in zip(counts, sizes, strict=True)
            )
            warnings.append(
                f"The groups differ in who lacks {study.phases.view.word_for(phase)} ({shares}). If that is "
                "because they had delivered or fallen ill, those who came are not typical of their group."
            )
    return warnings


def phase_notes(study: Study) -> list[str]:
    if study.phases:
        return _matching_note(study, study.phases)
    likely = study.likely_phases
    if len(study.cohort) <= len(study.labels):
        return []
    note = f"{study.size_text}: each subject's {study.row_noun}s are averaged."
    if likely:
        word = as_argument(likely.view.column)
        note += (
            f" The column {likely.view.column} looks like a phase ({listed(likely.view.phases)}): --by "
            f"{word} keeps the phases apart, and --where {word}=VALUE takes one."
        )
    return [note]


def _matching_note(study: Study, phases: Phases) -> list[str]:
    count = sum(one.reason == MATCHED for one in study.cohort.excluded)
    if not count:
        return []
    return [
        f"A missing visit must not give the group away, so {counted(count, study.row_noun)} of subjects who "
        f"have another were left out at random, until each {phases.view.column} is equally common in all "
        "groups."
    ]
