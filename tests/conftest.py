import os
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

os.environ["SPPAML_CACHE"] = "off"
_EMPTY_DATABASE = bytearray()
REAL_DATA = Path(os.environ.get("SPPAML_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def real_data():
    if not REAL_DATA.is_dir():
        pytest.skip("the real recordings are not part of the repository; set SPPAML_DATA to their folder")
    return REAL_DATA


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    """Outputs that default to the working folder stay out of the checkout."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sppaml._folders.user_state_path", lambda *_, **__: tmp_path / ".state")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / ".xdg"))
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


def text_of(path):
    """The text of an output, which for Excel and Word is that of all their parts."""
    if not zipfile.is_zipfile(path):
        return path.read_text(encoding="utf-8")
    with zipfile.ZipFile(path) as archive:
        return "".join(archive.read(name).decode() for name in archive.namelist() if name.endswith(".xml"))


def outputs_in(folder):
    return {path.name: text_of(path) for path in folder.rglob("[!.]*") if path.is_file()}


@pytest.fixture(autouse=True)
def _copied_database(request, monkeypatch):
    """MLflow takes seconds to make an empty database, so most tests get a copy of the first."""
    from sppaml.tracking import _tracker

    create = _tracker._create_database

    def copy(path):
        if not _EMPTY_DATABASE:
            create(path)
            _EMPTY_DATABASE.extend(path.read_bytes())
        path.write_bytes(_EMPTY_DATABASE)

    if request.path.name != "test_machines.py":
        monkeypatch.setattr(_tracker, "_create_database", copy)


@pytest.fixture(autouse=True)
def _plain_margins(request, monkeypatch):
    """Fitting its margins takes half of a figure's time. The tests named here do it for every report."""
    if request.path.name not in ("test_docs.py", "test_explorer.py", "test_browser.py"):
        monkeypatch.setattr("matplotlib.figure.Figure.get_layout_engine", lambda figure: None)


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs `sppaml ARGUMENTS` in this process."""
    from sppaml.cli import main

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Finished(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def small_cohort(tmp_path_factory):
    """The sheet of a simulated cohort with a clear effect: 8 PE, 8 PREG and 5 CON, 3 minutes each."""
    from sppaml.simulation import simulate_cohort, write_simulated

    cohort = simulate_cohort({"PE": 8, "PREG": 8, "CON": 5}, minutes=3, effect=2)
    return write_simulated(cohort, tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="session")
def trained(small_cohort, tmp_path_factory):
    """One finished training, PE against PREG, for tests that only read. Its mlruns lies beside its folder."""
    from sppaml import computing, load_cohort, run_train
    from sppaml.analyses.train.settings import TrainSettings

    home = tmp_path_factory.mktemp("trained")
    settings = TrainSettings(
        positive="PE",
        negative="PREG",
        features="sppa3,means+variability",
        classifiers="lda,forest",
        out=home / "out",
    )
    with pytest.MonkeyPatch.context() as patch, computing(jobs=1):
        patch.chdir(home)
        patch.delenv("MLFLOW_TRACKING_URI", raising=False)
        return run_train(load_cohort(small_cohort), settings)


@pytest.fixture(scope="session")
def expected_beats(real_data):
    return pd.read_csv(real_data / "expected" / "beats.csv")


@pytest.fixture
def beats():
    """Twelve minutes of four signals, without a gap."""
    rng = np.random.default_rng(0)
    n = np.arange(900)
    wave = np.sin(n / 1.7) + np.sin(n / 0.7) + np.convolve(rng.normal(size=900), np.ones(9) / 3, "same")
    return pd.DataFrame(
        {
            "bbi": 820 + 25 * wave + rng.normal(0, 8, 900),
            "sbp": 120 + 4 * wave + rng.normal(0, 2, 900),
            "dbp": 75 + 2 * wave + rng.normal(0, 2, 900),
            "resp": np.repeat(rng.normal(4, 0.4, 180), 5),
        }
    )


def pytest_collection_modifyitems(items):
    """The slowest files first, so that no core is left to finish one alone."""
    slow = ("test_docs.py", "test_browser.py", "test_train.py", "test_machines.py", "test_check.py")
    items.sort(key=lambda item: item.path.name not in slow)
