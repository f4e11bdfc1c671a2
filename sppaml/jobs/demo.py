"""The main job on a simulated cohort."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sppaml.experiment.train_settings import TrainSettings
from sppaml.jobs.train import TrainOutcome, run_train
from sppaml.model import load_model
from sppaml.model.storage import find_model
from sppaml.simulation import simulate_cohort, write_simulated


@dataclass(frozen=True)
class DemoOutcome:
    trained: TrainOutcome
    example: Path

    def to_json(self) -> dict[str, Any]:
        return self.trained.to_json()

    def summary(self) -> str:
        command = f"sppaml predict {self.trained.folder} {self.example}"
        return f"{self.trained.summary()}\n\nScore a new simulated subject with:\n  {command}"


def run_demo(folder: Path, seed: int = 0) -> DemoOutcome:
    """Pre-eclampsia against the other pregnancies, and two new subjects to score.

    It replaces an earlier model of simulated data, and never one of real data.
    """
    replaceable = find_model(folder) is not None and load_model(folder).card["simulated"]
    settings = TrainSettings(
        positive=["PE"], negative=["PREG", "CH", "PIH"], out=folder, seed=seed, overwrite=replaceable
    )
    trained = run_train(simulate_cohort(seed=seed), settings)
    write_simulated(simulate_cohort({"PE": 1, "PREG": 1}, seed=seed + 1), folder / "new", overwrite=True)
    return DemoOutcome(trained, folder / "new" / "beats" / "PE001.csv")
