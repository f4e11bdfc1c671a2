"""Record today's interface, and freeze models of the current format unless they exist. Nothing is removed."""

import inspect
import json
import re
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import typer

from sppaml import TrainSettings, computing, read_recording, simulate_cohort
from sppaml.classifiers import CLASSIFIERS
from sppaml.cli import app
from sppaml.experiment.train import train
from sppaml.io import write_table
from sppaml.model.storage import FORMAT_VERSION, write_model

HERE = Path(__file__).parent
PACKAGES = ["sppaml"] + [
    f"sppaml.{name}"
    for name in ("io", "signals", "measures", "features", "classifiers", "evaluation", "model")
]
SMALL_BOXES = {family: {"bins": 4} for family in ("sppa3", "univariate", "sppa2", "interest")}
MODELS = {name: {"features": "means", "classifiers": name} for name in CLASSIFIERS} | {
    "blend": {"features": "sppa3+univariate+levels+entropy+sppa2+variability+means", "classifiers": "blend"},
    "lda": {"features": "interest+means", "classifiers": "lda", "select": "best-pair"},
    "logistic": {"features": "variability", "classifiers": "logistic", "select": "gain-ratio"},
}


def interface():
    """A line for each public name, argument, method, command and flag."""
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            if callable(thing):
                yield from (
                    f"{path}({argument})"
                    for argument in inspect.signature(thing).parameters
                    if argument[0] != "_"
                )
            if inspect.isclass(thing) and thing is not TrainSettings:
                yield from (
                    f"{path}.{member}"
                    for member in vars(thing)
                    if not re.fullmatch(r"_.*|set_\w+_request", member)
                )
    for name, command in typer.main.get_command(app).commands.items():
        yield from (
            f"sppaml {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"
        )


def freeze_models(folder):
    cohort = simulate_cohort({"PE": 10, "PREG": 10}, minutes=3, effect=2)
    write_table(
        simulate_cohort({"PIH": 1}, minutes=3).recordings[0].beats.assign(simulated=1), folder / "beats.csv"
    )
    recording, scores = read_recording(folder / "beats.csv"), {}
    for name, choice in MODELS.items():
        options = {
            family: own for family, own in SMALL_BOXES.items() if family in choice["features"].split("+")
        }
        settings = TrainSettings(positive="PE", cv="kfold", repeats=1, feature_options=options, **choice)
        model = train(cohort, settings).model
        with tempfile.TemporaryDirectory() as scratch:
            write_model(model, Path(scratch) / "model")
            shutil.make_archive(folder / name, "zip", scratch)
        scores[name] = model.predict_proba([recording])[0, 1]
    (folder / "scores.json").write_text(json.dumps(scores, indent=1) + "\n")


if __name__ == "__main__":
    listed = HERE / "interface.txt"
    earlier = listed.read_text().splitlines() if listed.exists() else []
    listed.write_text("\n".join(sorted({*earlier, *interface()})) + "\n")
    if not (folder := HERE / f"format-{FORMAT_VERSION}").exists():
        with computing(jobs=1):
            freeze_models(folder)
