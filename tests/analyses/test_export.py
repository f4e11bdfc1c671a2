import numpy as np
import pandas as pd

from sppaml import load_cohort
from sppaml.features import SPPA3, CleanBeats


def test_the_feature_table(cli, small_cohort):
    options = ("--option", "sppa3.grid=adapted,predefined", "--option", "sppa3.couplings=bbi_sbp_dbp")
    done = cli("features", small_cohort, "--features", "means,sppa3", *options, "-o", "table.csv")
    table = pd.read_csv("table.csv")
    assert "simulated" in done.err
    assert list(table)[:5] == ["file", "subject", "group", "simulated", "bbi_mean"]
    cleaned = CleanBeats().transform(load_cohort(small_cohort).recordings)
    np.testing.assert_allclose(table.filter(like="predefined:"), SPPA3(grid="predefined").transform(cleaned))


def test_the_table_never_replaces_its_input(cli, small_cohort):
    for path in (small_cohort, next(small_cohort.parent.glob("beats/*.csv"))):
        assert "would replace" in cli("features", small_cohort, "-o", path).err
