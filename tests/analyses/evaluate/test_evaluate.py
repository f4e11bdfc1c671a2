import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from sppaml.simulation import simulate_cohort, write_simulated


def test_a_second_cohort_is_scored_with_the_models_own_threshold(cli, trained, small_cohort):
    fresh = simulate_cohort({"PE": 6, "PREG": 6}, minutes=3, effect=2, seed=1)
    sheet = write_simulated(replace(fresh, groups=np.char.add(fresh.groups, "2")), "second")
    assert "--positive" in cli("evaluate", trained.folder, sheet).err
    found = json.loads(cli("evaluate", trained.folder, sheet, "--positive", "PE2", "--json").out)
    assert found["specificity"] == np.mean(trained.training.model.predict(fresh.recordings[6:]) == "PREG")
    assert not any("trained the model" in warning for warning in found["warnings"])
    assert (
        "16 of these recordings trained the model"
        in cli("evaluate", trained.folder, small_cohort, "--out", "same").out
    )
    assert "These recordings cannot tell" in Path("same/report.html").read_text(encoding="utf-8")
