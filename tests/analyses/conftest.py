import json

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def run(cli):
    def as_json(*arguments):
        finished = cli(*arguments, "--json", "--jobs", "1")
        assert finished.status == 0, finished.err
        return json.loads(finished.out)

    return as_json


@pytest.fixture
def refusal(cli):
    def message(*arguments):
        finished = cli(*arguments, "--jobs", "1")
        assert finished.status == 2
        return " ".join(finished.err.split())

    return message


@pytest.fixture
def table():
    """Two groups that differ in `stiff` and `aix`."""
    random, sick = np.random.default_rng(0), np.repeat([0, 1], [20, 12])
    frame = pd.DataFrame(
        {
            "stiff": 900 + 400 * sick + random.normal(0, 20, 32),
            "aix": 30 * sick + random.normal(0, 2, 32),
            "<b>noise": random.normal(size=32),
            "fixed": 7,
            "group": np.where(sick, "PE", "PREG"),
        }
    )
    frame.loc[3, "<b>noise"] = np.nan
    frame.to_csv("table.csv", index=False)
    return frame
