import pytest

from sppaml.analyses import settings_class


@pytest.mark.parametrize(
    ("analysis", "given", "idle"),
    [
        ("train", {"folds": 5, "repeats": 2}, ["--folds", "--repeats"]),
        ("train", {"folds": 10, "cv": "kfold", "keep": 3, "select": "gain-ratio"}, []),
        ("train", {"classifiers": "Blend", "keep": 3, "select": "gain-ratio"}, ["--select", "--keep"]),
        ("train", {"keep": 3, "select": "best-pair"}, ["--keep"]),
        ("search", {"clean": False, "cleaning": {"deviations": 2}, "folds": 3, "seed": 1}, ["cleaning"]),
        ("compare", {"seed": 1}, ["seed"]),
        ("cluster", {"seed": 1}, []),
    ],
)
def test_only_settings_without_an_effect_get_a_warning(analysis, given, idle):
    warnings = settings_class(analysis).parse(given).warnings(has_signals=True)
    assert [warning.split()[0] for warning in warnings] == idle


def test_the_warning_goes_to_stderr_even_when_quiet(cli, table):
    finished = cli(
        "train",
        "table.csv",
        "--positive",
        "PE",
        "--classifiers",
        "blend",
        "--keep",
        2,
        "--folds",
        3,
        "--no-clean",
        "--quiet",
        "--jobs",
        1,
    )
    assert finished.status == 0
    assert finished.err.splitlines() == [
        "Warning: --clean has no effect on a table of subjects.",
        "Warning: --folds has no effect without --cv kfold.",
        "Warning: --keep has no effect on the blend, which weighs all features.",
    ]
