"""Phases and visits: who lacks one, and in which the classes differ."""

from dataclasses import asdict

from sppaml._text import counted, listed, number_text, p_text, with_interval
from sppaml.report import Report
from sppaml.report.text import paper_table
from sppaml.study import Study
from sppaml.study.columns import as_argument
from sppaml.study.phases import MATCHED, Phases
from sppaml.training.result import Training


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
    notes = []
    likely = study.likely_phases
    if len(study.cohort) > len(study.labels):
        notes.append(f"{study.size_text}: each subject's {study.row_noun}s are averaged.")
    if notes and likely:
        word = as_argument(likely.view.column)
        notes[0] += (
            f" The column {likely.view.column} looks like a phase ({listed(likely.view.phases)}): --by "
            f"{word} keeps the phases apart, and --where {word}=VALUE takes one."
        )
    return notes


def _matching_note(study: Study, phases: Phases) -> list[str]:
    count = sum(one.reason == MATCHED for one in study.cohort.excluded)
    if not count:
        return []
    return [
        f"A missing visit must not give the group away, so {counted(count, study.row_noun)} of subjects who "
        f"have another were left out at random, until each {phases.view.column} is equally common in all "
        "groups."
    ]


def add_views(report: Report, training: Training) -> None:
    """Which view of the phases the model uses, and the AUC of each."""
    used = training.model._recipe.view
    if not training.views or used is None:
        return
    results = [
        {**asdict(one), "view": one.view.title, "phases": list(one.view.shown)} for one in training.views
    ]
    conclusion = _where_it_lies(training)
    report.json["phases"] = {
        "column": used.column,
        "names": list(used.phases),
        "chosen": used.title,
        "views": results,
        "conclusion": conclusion,
    }
    table = paper_table(
        {
            "The model sees": one["view"][0].upper() + one["view"][1:]
            if len(one["phases"]) != 1
            else one["view"],
            "Subjects": one["subjects"],
            "AUC (95 % CI)": with_interval(one, "auc"),
            "Chosen in % of folds": number_text(100 * one["chosen"], ".0f"),
        }
        for one in results
    )
    table.attrs["note"] = (
        "Each row holds for a view that was fixed beforehand, among the subjects who have its phases. The "
        "best row is too good by luck: the results at the top repeat the choice inside each fold."
    )
    report.paper_tables["Phases"] = table
    report.context["phases"] = {
        "conclusion": conclusion,
        "saved_row": [one.view for one in training.views].index(used),
    }
    report.summary += f"\n  {conclusion}"


def _where_it_lies(training: Training) -> str:
    used = training.model._recipe.view
    assert used is not None
    shown = [one.view for one in training.views if one.auc_ci and one.auc_ci[0] > 0.5]
    alone = [view.parts[0] for view in shown if len(view.shown) == 1]
    if training.verdict.word == "not shown":
        return f"No phase is shown to differ. The model uses {used.title}."
    if len(used.shown) > 1:
        besides = f"The groups also differ in {listed(alone)} alone." if alone else "No phase alone shows it."
        return (
            f"The difference lies in the change between the phases, so the model uses {used.title}. {besides}"
        )
    if used.shown:
        return f"The difference lies mainly in {used.parts[0]}, so the model uses that phase alone."
    where = f"The difference shows in {listed(alone)}." if alone else "No phase alone shows the difference."
    return f"{where} No other view is clearly better, so the model uses {used.title}."
