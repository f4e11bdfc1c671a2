"""What holds for every transformer in sppaml.features, whoever adds one."""

import json
import pickle
import pkgutil
from dataclasses import replace
from importlib import import_module

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.base import TransformerMixin, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectKBest
from sklearn.model_selection import GridSearchCV, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline

import sppaml.features
from sppaml._parallel import computing
from sppaml.features import FAMILIES, SPPA3, Block, CleanBeats, FeatureSet, LevelOfInterest, plan_block
from sppaml.features._transformer import RecordingTransformer
from sppaml.recording import Recording, Waveform

FOUND = {
    kind
    for module in pkgutil.iter_modules(sppaml.features.__path__)
    for kind in vars(import_module(f"sppaml.features.{module.name}")).values()
    if isinstance(kind, type) and issubclass(kind, TransformerMixin) and kind.__module__.startswith("sppaml")
}
EXTRACTORS = sorted(FOUND - {RecordingTransformer, CleanBeats, LevelOfInterest, FeatureSet}, key=str)
CHANGES = {
    "SPPA3": {"rotate": True, "lags": (0, 1, 2)},
    "UnivariateSPPA3": {"lag": 2, "bins": 5},
    "LevelCounts": {"signals": "dbp", "thresholds": (4, 2, 1)},
    "CouplingEntropy": {"minutes": (0.5, 2), "r": 0.3},
    "SPPA2": {"signals": ("bbi", "sbp"), "bins": 5},
    "Variability": {"baroreflex_lag": 1, "words": False, "detrend": 500},
    "MultiscaleSPPA3": {"signals": ("bbi", "sbp"), "scales": (1, 3), "lag": 2},
    "Means": {"signals": ("resp",)},
    "ClinicalColumns": {"columns": ("week", "age")},
}


def with_pulse(recording, rate):
    phase = np.arange(0, 20, 1 / 250) * rate % 1
    shape = sum(h * np.exp(-(((phase - at) / w) ** 2)) for h, at, w in ((1, 0.2, 0.08), (0.4, 0.5, 0.1)))
    return replace(recording, waveforms={**recording.waveforms, "pulse": Waveform(70 + 40 * shape, 250)})


@pytest.fixture(scope="module")
def X(cohort):
    return [with_pulse(one, 1 + number / 10) for number, one in enumerate(cohort.recordings[3:7])]


@pytest.mark.parametrize("changed", [False, True])
@pytest.mark.parametrize("kind", EXTRACTORS, ids=lambda kind: kind.__name__)
def test_the_contract(kind, changed, X):
    before = pickle.dumps([(one.beats.to_numpy(), one.gap_before, one.waveforms, one.clinical) for one in X])
    changes = CHANGES.get(kind.__name__, {}) if changed else {}
    transformer = kind().fit(X[:1]).set_params(**changes)
    values, names = transformer.fit_transform(X, [0, 0, 1, 1]), transformer.get_feature_names_out()
    assert values.shape == (len(X), len(set(names)))
    assert not np.isinf(values).any()
    assert not np.array_equal(values[0], values[1], equal_nan=True)
    assert not changes or not np.array_equal(values, kind().fit_transform(X), equal_nan=True)

    family = next(family.name for family in FAMILIES.values() if kind._plain in family.extractors)
    stored = json.dumps(Block(family, (transformer._extractor(),)).to_json(), allow_nan=False)
    loaded = Block.from_json(json.loads(stored)).extractors[0]
    # `Variability` leaves out indices that a recording of `fit` lacks.
    whole = pd.DataFrame(loaded.transform(X), columns=loaded.get_feature_names_out())
    np.testing.assert_array_equal(whole[names], values)
    assert whole.drop(columns=names).isna().any().all()
    for same in (clone(transformer), kind(**changes), pickle.loads(pickle.dumps(transformer))):
        assert same.get_params() == transformer.get_params()
        with computing(jobs=1):
            np.testing.assert_array_equal(same.fit(X[2:]).transform(X), whole[same.get_feature_names_out()])
    np.testing.assert_array_equal(transformer.transform(X[2:3]), values[2:3])
    np.testing.assert_array_equal(transformer.transform(X[::-1]), values[::-1])
    assert transformer.transform([]).shape == (0, len(names))

    frame = transformer.set_output(transform="pandas").transform(X)
    pd.testing.assert_frame_equal(frame, pd.DataFrame(values, columns=list(names)), check_column_type=False)
    after = pickle.dumps([(one.beats.to_numpy(), one.gap_before, one.waveforms, one.clinical) for one in X])
    assert after == before


@pytest.mark.parametrize("kind", EXTRACTORS, ids=lambda kind: kind.__name__)
@pytest.mark.parametrize("count", [1, 2, 4, 400])
def test_few_or_constant_beats_give_no_infinity_and_no_warning(kind, count, X):
    flat = pd.DataFrame({"bbi": 800.1, "sbp": 120.1, "dbp": 70.1, "resp": 4.1}, index=range(count))
    few = [replace(X[0], beats=beats) for beats in (flat, X[0].beats.dropna()[:count])]
    values = kind().transform(few)
    assert values.shape == (2, len(kind().get_feature_names_out()))
    assert not np.isinf(values).any()


@pytest.mark.parametrize("family", [name for name, family in FAMILIES.items() if family.learner])
def test_the_contract_of_a_learner(family, X):
    block = plan_block(family, X, {"level": 3, "thresholds": [9, 6, 3]})
    table = block.table(X)
    before = table.copy()
    learner = LevelOfInterest(**vars(block.learner)).fit(table[:2], [0, 1]).fit(table, [0, 0, 1, 1])
    values = learner.transform(table)
    assert values.shape == (len(X), len(set(learner.get_feature_names_out())))
    stored = Block.from_json(json.loads(json.dumps(block.to_json()))).learner
    np.testing.assert_array_equal(LevelOfInterest(**vars(stored)).fit_transform(table, [0, 0, 1, 1]), values)
    loaded = skops.io.loads(
        skops.io.dumps(clone(learner).fit(table.to_numpy(), [0, 0, 1, 1])), [LevelOfInterest]
    )
    np.testing.assert_array_equal(loaded.transform(table.to_numpy()[1:2]), values[1:2])
    frame = learner.set_output(transform="pandas").transform(table)
    cubelets = frame.columns.intersection(table.columns)
    assert len(cubelets)
    np.testing.assert_array_equal(frame[cubelets], table[cubelets])
    pd.testing.assert_frame_equal(table, before)


def test_the_contract_of_cleaning(beats):
    beats.loc[100, "bbi"] = 400
    before, step = beats.copy(), clone(CleanBeats())
    alone, batch = step.transform([beats])[0], step.fit_transform([Recording(beats[:50]), beats])[1]
    pd.testing.assert_frame_equal(alone.beats, batch.beats)
    pd.testing.assert_frame_equal(beats, before)
    assert alone.corrected["bbi"][100]
    assert alone.values("bbi")[100] > 700
    assert json.loads(json.dumps(step.get_params())).keys() == step.get_params().keys()


# scikit-learn's F test warns of every empty cubelet.
@pytest.mark.filterwarnings("ignore:Features .*:UserWarning", "ignore:.* in divide:RuntimeWarning")
def test_a_plain_scikit_learn_pipeline(cohort):
    box = SPPA3(signals=("bbi", "sbp", "dbp"), grid="adapted", rotate=False, bins=12)
    pipeline = make_pipeline(CleanBeats(), box, SelectKBest(k=2), LinearDiscriminantAnalysis())
    X, y = cohort.recordings, cohort.groups == "PE"
    ready = box.transform(CleanBeats().transform(X))
    expected = cross_val_predict(pipeline[2:], ready, y, cv=LeaveOneOut())
    np.testing.assert_array_equal(cross_val_predict(clone(pipeline), X, y, cv=LeaveOneOut()), expected)
    search = GridSearchCV(pipeline, {"sppa3__bins": [6, 12]}, cv=2, error_score="raise").fit(X, y)
    assert search.predict([one.beats for one in X]).shape == y.shape
    steps = pipeline.set_output(transform="pandas").fit(X, y)[:-1]
    assert list(steps.transform(X)) == list(steps.get_feature_names_out())
    assert steps.get_feature_names_out()[0].startswith("BBI")
