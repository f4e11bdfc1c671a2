"""What all reports share: the record of an analysis's outputs, the page, and plots."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sppaml.features.glossary import Glossary
    from sppaml.model import Model
    from sppaml.tracking import Run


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
