"""What all reports share: the record of an analysis's outputs, the page, and plots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sppaml.features.glossary import Glossary
    from sppaml.model import Model
    from sppaml.tracking import Run


_ROWS_IN_JSON = 30


@dataclass
class Headline:
    """What the first screen of a report says.

    Attributes
    ----------
    estimate : str
        The main number with its interval, if there is one.
    is_positive : bool
        Whether the answer is the one hoped for.
    table : str
        The title of the table that belongs to the answer.
    """

    answer: str = ""
    estimate: str = ""
    evidence: str = ""
    next_steps: list[str] = field(default_factory=list)
    is_positive: bool = False
    is_confounded: bool = False
    table: str = ""


@dataclass(repr=False)
class Report:
    """All outputs of an analysis, before any is written. The shared `sections` add theirs to it.

    Attributes
    ----------
    summary : str
        For the terminal.
    json : dict
        For `--json`.
    context : dict
        For `report.html`, which also gets `title`, `simulated` and `figures`.
    figures, tables : dict
        By file name, without the suffix.
    extras : iterable of (str, Figure or DataFrame)
        Further outputs by relative path, which a generator can make one at a time.
    paper_tables : dict
        Tables as people read them, by title. The page gets them too, and they are saved for Excel and Word.
    glossary : Glossary, optional
        The page calls it, as `named`, for a feature's label and unit, and ends with those that it showed.
    model, run : optional
        The model to save, and what to track in MLflow.
    headline : Headline
        The page, the documents and the app all begin with it.
    """

    title: str
    simulated: bool
    summary: str
    json: dict[str, Any] = field(default_factory=dict)
    context: dict[str, Any] = field(default_factory=dict)
    figures: dict[str, Figure] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    extras: Iterable[tuple[str, Figure | pd.DataFrame]] = ()
    model: Model | None = None
    run: Run | None = None
    paper_tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    glossary: Glossary | None = None
    headline: Headline = field(default_factory=Headline)

    def notices(self) -> dict[str, list[str]]:
        """By level, all that the reader must know besides the results, each once."""
        of_check = self.context.get("check", {}).get("notices", {})
        notices = {level: list(of_check.get(level, ())) for level in ("Confounded", "Warning", "Note")}
        notices["Warning"] += self.context.get("warnings", ())
        notices["Warning"] += [f"Left out as unreadable: {one}" for one in self.context.get("skipped", ())]
        return {level: list(dict.fromkeys(texts)) for level, texts in notices.items()}

    def headline_json(self) -> dict[str, Any]:
        """With the warnings, and the first rows of its table as text."""
        notices, table = self.notices(), self.paper_tables.get(self.headline.table)
        found = asdict(self.headline) | {
            "warnings": notices["Confounded"] + notices["Warning"],
            "table": None,
        }
        if table is not None:
            rows = [list(map(str, row)) for row in table.head(_ROWS_IN_JSON).itertuples(index=False)]
            found["table"] = {"columns": list(table.columns), "rows": rows, "all_rows": len(table)}
        return found
