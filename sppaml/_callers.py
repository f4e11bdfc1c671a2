"""Which scikit-learn estimators are calling ours.

scikit-learn tells a step nothing about the Pipeline or wrapper around it. Two mistakes can only be seen from
there, so we look at the call stack. That only decides whether to raise an error, and never changes a result.
"""

import inspect
from typing import Any

_PASSED_THROUGH = ("sppaml", "joblib")
_ESTIMATOR_LIBRARIES = ("sklearn", "imblearn")


def calling_estimators() -> list[Any]:
    """The objects whose methods lie between the user's code and ours, the innermost first."""
    callers = []
    frame = inspect.currentframe()
    while frame:
        library = frame.f_globals.get("__name__", "").partition(".")[0]
        if library in _ESTIMATOR_LIBRARIES:
            if "self" in frame.f_locals:
                callers.append(frame.f_locals["self"])
        elif library not in _PASSED_THROUGH:
            break
        frame = frame.f_back
    return callers
