"""The simple models that a classifier is compared with."""

from contextlib import suppress

import numpy as np
import pandas as pd
from sklearn.dummy import DummyClassifier
from sklearn.pipeline import Pipeline

from sppaml.errors import SppamlError
from sppaml.evaluation.cross_validation import Configuration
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
        # A feature table has neither.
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
