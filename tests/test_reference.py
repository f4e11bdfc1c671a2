"""The API reference is complete, and its examples run."""

import doctest
import inspect
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpydoc.docscrape import NumpyDocString
from sklearn.pipeline import make_pipeline

import sppaml
from sppaml.simulation import write_simulated
from tests.frozen.freeze import PACKAGES

PUBLIC = {
    name: getattr(package, name) for package in map(import_module, PACKAGES) for name in package.__all__
}
DOCUMENTED = [name for name, thing in PUBLIC.items() if callable(thing)]


def parameters(thing):
    return {name for name in inspect.signature(thing).parameters if name[0] != "_" and name != "self"}


@pytest.mark.parametrize("name", DOCUMENTED)
def test_every_parameter_is_described(name):
    thing = PUBLIC[name]
    described = NumpyDocString(inspect.getdoc(thing))["Parameters"]
    assert {one for entry in described if entry.desc for one in entry.name.split(", ")} == parameters(thing)
    for method, function in (
        inspect.getmembers(thing, inspect.isfunction) if not name.endswith("Settings") else ()
    ):
        if method[0] != "_" and function.__module__.startswith("sppaml") and "." in function.__qualname__:
            assert parameters(function) <= set(re.findall(r"`(\w+)`", inspect.getdoc(function))), method


def test_every_name_has_an_example_that_runs():
    cohort = sppaml.load_cohort(
        write_simulated(sppaml.simulate_cohort({"PE": 6, "PREG": 6}, minutes=3), "cohort")
    )
    names = {"np": np, "pd": pd, "Path": Path, "make_pipeline": make_pipeline, "cohort": cohort, **PUBLIC}
    names |= {"recordings": cohort.recordings, "y": cohort.groups}
    names["X"] = PUBLIC["feature_table"](cohort.recordings, ["means"]).to_numpy()
    runner = doctest.DocTestRunner()
    with sppaml.computing(jobs=1):
        names["trained"] = sppaml.run_train(
            cohort, sppaml.TrainSettings(positive="PE", features="means", classifiers="lda")
        )
        for name in DOCUMENTED:
            examples = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, 0)
            assert runner.run(examples).attempted, name
    assert not runner.failures
