"""The simple models that a classifier is compared with."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline

from sppaml._progress import announce
from sppaml._text import listed
from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration, nonzero_columns
from sppaml.evaluation.estimate import Estimate
from sppaml.evaluation.nested import Plan, nested_cross_validate
from sppaml.features import plan_block
from sppaml.model.pipeline import classifier_pipeline
from sppaml.study import Study
from sppaml.training.candidates import Candidates, default_candidates, feature_matrix


def estimate_baselines(candidates: Candidates, plan: Plan) -> list[Estimate]:
    """LDA on the signals' means, and on the standard indices. Without signals, a guess (Weka's ZeroR)."""
    study = candidates.study
    recordings = study.model_inputs
    tables = {}
    for family in ("means", "variability"):
        if family in candidates.default_tables:
            tables[family] = candidates.default_tables[family]
            continue
        # A table of subjects has neither.
        with suppress(SppamlError):
            tables[family] = plan_block(family, recordings).table(recordings)

    configurations = [Configuration(f"{name}/lda", (name,), classifier_pipeline("lda")) for name in tables]
    if not tables:
        tables = {"none": pd.DataFrame({"none": np.zeros(len(recordings))})}
        guess = Pipeline([("classify", DummyClassifier(strategy="uniform"))])
        configurations = [Configuration("no features", ("none",), guess)]
    data = feature_matrix(study, tables)
    return nested_cross_validate(configurations, data, study.classes, plan).estimates()


def estimate_default(study: Study, plan: Plan) -> Estimate:
    """The performance of the default model."""
    default = default_candidates(study)
    return nested_cross_validate(default.configurations, default.data, study.classes, plan).estimates()[0]


def estimate_without(columns: Sequence[str], candidates: Candidates, plan: Plan) -> Estimate | None:
    """Of the whole selection again, without these clinical columns; None if no feature is left."""
    data = candidates.data_without(columns)
    configurations = [
        one for one in candidates.configurations if nonzero_columns(data.joined(one.families)[0]).any()
    ]
    if not configurations:
        return None
    announce(f"Estimating again without {listed(columns)}.")
    return nested_cross_validate(
        configurations, data, candidates.study.classes, plan, "Cross-validating"
    ).selected()
