"""Record today's interface, and freeze models of the current format unless they exist. Nothing is removed."""

import inspect
import json
import re
import shutil
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import typer

from sppaml import TrainSettings, computing, read_recording, simulate_cohort
from sppaml.analyses.runner import compute_result as train
from sppaml.classifiers import CLASSIFIERS
from sppaml.cli import app
from sppaml.io import write_table
from sppaml.model.storage import FORMAT_VERSION, write_model

HERE = Path(__file__).parent
PACKAGES = ["sppaml"] + [
    f"sppaml.{name}"
    for name in ("io", "signals", "measures", "features", "classifiers", "evaluation", "model")
]
SMALL_BOXES = {family: {"bins": 4} for family in ("sppa3", "univariate", "sppa2", "interest")}
SMALL_BOXES["multiscale"] = {"scales": [1, 4], "flat_nodes": 4, "cubic_nodes": 3}
MODELS = {name: {"features": "means", "classifiers": name} for name in CLASSIFIERS} | {
    "blend": {
        "features": "sppa3+univariate+multiscale+levels+entropy+sppa2+variability+means",
        "classifiers": "blend",
    },
    "lda": {"features": "interest+means", "classifiers": "lda", "select": "best-pair"},
    "logistic": {"features": "variability", "classifiers": "logistic", "select": "gain-ratio"},
}


def arguments(path, thing):
    with suppress(TypeError, ValueError):
        yield from (
            f"{path}({name})"
            for name in inspect.signature(thing).parameters
            if name[0] != "_" and name != "self"
        )


def interface():
    """A line for each public name, argument, method (inherited ones too), command and flag."""
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            yield from arguments(path, thing)
            for member in dir(thing) if inspect.isclass(thing) and not name.endswith("Settings") else ():
                if not re.fullmatch(r"_.*|set_\w+_request", member):
                    yield f"{path}.{member}"
                    # The arguments of other libraries' methods are not ours to keep.
                    if str(getattr(getattr(thing, member), "__module__", "")).startswith("sppaml"):
                        yield from arguments(f"{path}.{member}", getattr(thing, member))
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (
                f"sppaml {name} {flag}" for flag in option.opts + option.secondary_opts if flag[0] == "-"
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
