"""`train` on a simulated cohort."""

from pathlib import Path

from sppaml.analyses.runner import Outcome, run_analysis
from sppaml.analyses.train.settings import TrainSettings
from sppaml.model import load_model
from sppaml.model.storage import find_model
from sppaml.simulation import simulate_cohort, write_simulated


def run_demo(folder: Path, seed: int = 0) -> tuple[Outcome, Path]:
    """Pre-eclampsia against the other pregnancies. Also returns the file of a new subject to score.

    It replaces an earlier model of simulated data, and never one of real data.
    """
    replaceable = find_model(folder) is not None and load_model(folder).card["simulated"]
    settings = TrainSettings(
        positive=["PE"], negative=["PREG", "CH", "PIH"], out=folder, seed=seed, overwrite=replaceable
    )
    settings.start_early()
    outcome = run_analysis(simulate_cohort(seed=seed), settings)
    write_simulated(simulate_cohort({"PE": 1, "PREG": 1}, seed=seed + 1), folder / "new", overwrite=True)
    return outcome, folder / "new" / "beats" / "PE001.csv"
