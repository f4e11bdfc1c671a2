"""Which view of the phases a model uses."""

from dataclasses import asdict

from sppaml._text import listed, number_text, with_interval
from sppaml.report import Report
from sppaml.report.text import paper_table
from sppaml.training.result import Training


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
    rows = []
    for one in results:
        title = one["view"]
        # A single phase keeps the sheet's own spelling.
        if len(one["phases"]) != 1:
            title = title[0].upper() + title[1:]
        rows.append(
            {
                "The model sees": title,
                "Subjects": one["subjects"],
                "AUC (95 % CI)": with_interval(one, "auc"),
                "Chosen in % of folds": number_text(100 * one["chosen"], ".0f"),
            }
        )
    table = paper_table(rows)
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
    beat_chance = [one.view for one in training.views if one.auc_ci and one.auc_ci[0] > 0.5]
    alone = [view.parts[0] for view in beat_chance if len(view.shown) == 1]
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
