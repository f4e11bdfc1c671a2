import pytest

from sppaml.simulation import simulate_cohort


@pytest.fixture(scope="session")
def cohort():
    return simulate_cohort({"PE": 5, "PREG": 5}, minutes=2.2, effect=2)
