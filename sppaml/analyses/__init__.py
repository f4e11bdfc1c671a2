"""One package per analysis, each with `settings.py`, `compute.py`, `report.py` and `report.html`."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sppaml.analyses.settings import AnalysisSettings

# Each name is a package here, a command, and a table of experiment files.
ANALYSES = (
    "check",
    "train",
    "evaluate",
    "recalibrate",
    "search",
    "screen",
    "compare",
    "levels",
    "cluster",
    "agree",
)


def settings_class(analysis: str) -> "type[AnalysisSettings]":
    """The settings of an analysis: `SETTINGS` in its `settings.py`, which imports no heavy library."""
    return import_module(f"{__name__}.{analysis}.settings").SETTINGS
