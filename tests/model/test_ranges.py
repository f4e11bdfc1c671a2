import numpy as np
import pandas as pd

from sppaml.model.ranges import summarise_training
from sppaml.model.recipe import Recipe


def test_a_value_that_one_subject_of_a_class_has_is_not_stored_as_its_mean():
    features = pd.DataFrame({"dose": [1.0, 3.0, 5.0, 77.0, np.nan, np.nan]})
    ranges = summarise_training([], [], Recipe(None, ()), features, np.repeat([0, 1], 3))
    assert ranges.indices == {"dose": [[3.0, 2.0], [None, None]]}
