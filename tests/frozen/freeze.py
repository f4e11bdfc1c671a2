"""Record today's interface, and freeze models of the current format unless they exist. Nothing is removed."""

import inspect
import json
import re
import shutil
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import typer

from sppaml import TrainSettings, computing, read_recording, simulate_cohort
from sppaml.analyses import ANALYSES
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


def fields(path, kind):
    return [f"{path}.{field}" for field in getattr(kind, "__dataclass_fields__", ()) if field[0] != "_"]


def members(path, kind):
    """A line for each public field, property and method of a class, and for the methods' arguments."""
    yield from fields(path, kind)
    for member in dir(kind):
        if not re.fullmatch(r"_.*|set_\w+_request", member):
            yield f"{path}.{member}"
            # The arguments of other libraries' methods are not ours to keep.
            if str(getattr(getattr(kind, member), "__module__", "")).startswith("sppaml"):
                yield from arguments(f"{path}.{member}", getattr(kind, member))


def returned_by(thing):
    """Our classes that a function returns, or that the public methods and properties of a class do."""
    parts = inspect.getmembers_static(thing) if inspect.isclass(thing) else [("function", thing)]
    ours = [vars(module) for name, module in list(sys.modules.items()) if name.startswith("sppaml")]
    for name, part in parts:
        function = (
            getattr(part, "fget", None) or getattr(part, "func", None) or getattr(part, "__func__", part)
        )
        if name[0] != "_" and inspect.isfunction(function):
            words = re.findall(r"\w+", str(function.__annotations__.get("return")))
            named = {names[word] for names in ours for word in words if inspect.isclass(names.get(word))}
            yield from (kind for kind in named if kind.__module__.startswith("sppaml"))


def interface():
    """A line for each public name, argument, method (inherited too), returned value, command and flag."""
    # What these return is the `result` of an `Outcome`.
    for analysis in ANALYSES:
        for kind in returned_by(import_module(f"sppaml.analyses.{analysis}.compute").compute):
            yield from fields(f"result of {analysis}", kind)
    public = [getattr(package, name) for package in map(import_module, PACKAGES) for name in package.__all__]
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            thing, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            yield from arguments(path, thing)
            if name.endswith("Settings"):
                continue
            if inspect.isclass(thing):
                yield from members(path, thing)
            for kind in returned_by(thing):
                if not any(kind is one for one in public):
                    yield from members(f"returned {kind.__name__}", kind)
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
