import numpy as np
import pandas as pd
import pytest

from sppaml.simulation import simulate_cohort


@pytest.fixture(scope="session")
def expected_beats(real_data):
    return pd.read_csv(real_data / "expected" / "beats.csv")


@pytest.fixture(scope="session")
def cohort():
    return simulate_cohort({"PE": 5, "PREG": 5}, minutes=2.2, effect=2)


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
