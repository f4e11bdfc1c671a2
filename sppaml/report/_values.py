"""Values in an index's own unit, as text."""

from sppaml.report._statistics import mean_text


def value_text(value: float) -> str:
    return mean_text(value, float("nan"))
