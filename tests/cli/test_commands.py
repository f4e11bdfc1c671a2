import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sppaml


def test_help_imports_nothing_heavy():
    script = (
        "import sys, sppaml.cli\ntry: sppaml.cli.main(['--help'])\nexcept SystemExit: print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "typer" in modules
    assert not {"sklearn", "mlflow", "pandas", "numba"} & set(modules)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["train"], "There is no positive group"),
        (
            ["train", "--positive", "PEE", "--classifiers", "lda", "--option", "sppa3.bins=4"],
            "Did you mean 'PE'",
        ),
        (["search", "--positive", "PEE", "--features", "sppa3"], "Did you mean 'PE'"),
        (["screen", "--positive", "PEE"], "Did you mean 'PE'"),
        (["evaluate", "no-model", "--positive", "PEE"], "Did you mean 'PE'"),
    ],
)
def test_a_wrong_group_is_reported_before_recordings_or_heavy_libraries_are_read(arguments, said):
    Path("cohort.csv").write_text("file,group\nabsent.csv,PE\nmissing.csv,PREG\n")
    script = "import sys, sppaml.cli\ntry: sppaml.cli.main(sys.argv[1:])\nfinally: print(*sys.modules)"
    finished = subprocess.run(
        [sys.executable, "-c", script, *arguments, "cohort.csv"], capture_output=True, text=True
    )
    assert finished.returncode == 2 and said in finished.stderr
    assert not {"sklearn", "scipy.signal", "scipy.stats", "mlflow", "numba", "matplotlib", "optuna"} & set(
        finished.stdout.split()
    )


def test_a_copied_folder_is_a_new_analysis(tmp_path):
    package = shutil.copytree(
        Path(sppaml.__file__).parent, tmp_path / "sppaml", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copytree(package / "analyses" / "compare", package / "analyses" / "mine")
    registry = package / "analyses" / "__init__.py"
    registry.write_text(registry.read_text().replace('"agree"', '"agree", "mine"'))
    template = package / "analyses" / "mine" / "report.html"
    template.write_text(
        template.read_text(encoding="utf-8").replace('"Tests"', '"My tests"'), encoding="utf-8"
    )
    Path("table.csv").write_text("group,age\n" + "".join(f"{'ab'[n % 2]},{n}\n" for n in range(12)))
    Path("study.toml").write_text("[cohort]\npath = 'table.csv'\n[mine]\nplots = 0\n")
    for arguments, folder in (
        (["mine", "table.csv", "--plots", "0"], "mine-table"),
        (["run", "study.toml"], "study"),
    ):
        subprocess.run([sys.executable, "-m", "sppaml", *arguments], check=True, capture_output=True)
        assert "My tests" in Path("models", folder, "report.html").read_text(encoding="utf-8")


def test_a_check_loads_no_library_that_it_does_not_need(small_cohort):
    unneeded = {"matplotlib", "mlflow", "numba", "scipy.stats", "sklearn"}
    script = "import sys; from sppaml.cli import main\ntry: main()\n"
    script += f"finally: assert not {unneeded} & set(sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script, "check", small_cohort], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
