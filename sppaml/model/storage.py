"""A model on disk: JSON and plain arrays, and a skops file for a user's own estimator. No pickle."""

import hashlib
import io
import json
import re
import tempfile
import uuid
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np

from sppaml._text import comma_list
from sppaml.errors import SppamlError
from sppaml.model.encoding import decode, encode, format1_scorer
from sppaml.model.own import packed_estimator, types_in, unpacked_estimator
from sppaml.model.ranges import TrainingRanges
from sppaml.model.recipe import Recipe
from sppaml.model.scoring import Model
from sppaml.predictors.decision import DecisionRule, RiskError

FORMAT_VERSION = 3
MANIFEST = "model.json"
# Where a model waits while a newer one takes its place; a kill in between leaves it here, whole.
REPLACED = ".replaced-model"
_ARRAYS, _ESTIMATOR = "arrays.npz", "estimator.skops"
_FORMAT1_FILES = ("pipeline.skops", "probes.npy")
_LIBRARIES = ("sppaml", "scikit-learn", "numpy", "scipy", "pandas", "numba", "skops")
_MAX_FILE_BYTES = 1 << 30
_RESTORE = "Copy the model's folder again from where it was made, or train it again."


def library_versions(estimator: Any = None) -> dict[str, str]:
    """Ours, and those of the libraries that a user's `estimator` is made of."""
    names = list(_LIBRARIES)
    if estimator is not None:
        homes = metadata.packages_distributions()
        names += [
            home
            for kind in types_in(packed_estimator(estimator))
            for home in homes.get(kind.split(".")[0], ())
        ]
    return {"python": python_version(), **{name: metadata.version(name) for name in names}}


def write_model(model: Model, folder: Path) -> None:
    """Fill a new folder. The caller makes it appear atomically, by renaming it."""
    folder.mkdir()
    arrays: dict[str, Any] = {"probes": model._probes, "excerpts": model._excerpts}
    scorer, files = encode(model._scorer, arrays), [_ARRAYS]
    if "estimator" in arrays:
        (folder / _ESTIMATOR).write_bytes(packed_estimator(arrays.pop("estimator")))
        files.append(_ESTIMATOR)
    np.savez_compressed(folder / _ARRAYS, **arrays)
    manifest = {
        "format_version": FORMAT_VERSION,
        "card": model.card,
        "classes": model._class_groups,
        "threshold": model.threshold,
        "rule": asdict(model._rule),
        "risk_error": model._risk_error and asdict(model._risk_error),
        "recipe": model._recipe.to_json(),
        "ranges": asdict(model._ranges),
        "probe_scores": model._probe_scores().tolist(),
        "scorer": scorer,
        "has_estimator": _ESTIMATOR in files,
        "fingerprints": model._fingerprints,
        "columns": model._columns.tolist(),
    }
    manifest["checksum"] = _checksum(manifest, *((folder / name).read_bytes() for name in files))
    (folder / MANIFEST).write_text(json.dumps(manifest, indent=1, allow_nan=False), encoding="utf-8")
    _write_mlflow_files(model, folder)


def _write_mlflow_files(model: Model, folder: Path) -> None:
    """MLflow's own files, as JSON, which is YAML too. Importing MLflow for them would take seconds."""
    versions = dict(model.card["versions"])
    python = versions.pop("python")
    pinned = [f"{name}=={version}" for name, version in versions.items()]
    environments = {"conda": "conda.yaml", "virtualenv": "python_env.yaml"}
    flavor = {"loader_module": "sppaml.model.mlflow_flavor", "python_version": python, "env": environments}
    files = {
        "MLmodel": {
            "flavors": {"python_function": flavor},
            "model_uuid": uuid.uuid4().hex,
            "utc_time_created": f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S.%f}",
            "metadata": {"classes": model.classes, "simulated": model.card["simulated"]},
        },
        "conda.yaml": {
            "name": "sppaml-model",
            "channels": ["conda-forge"],
            "dependencies": [f"python={python}", "pip", {"pip": pinned}],
        },
        "python_env.yaml": {
            "python": python,
            "build_dependencies": ["pip"],
            "dependencies": ["-r requirements.txt"],
        },
    }
    for name, content in files.items():
        # In ASCII, as MLflow reads them in the locale's encoding; YAML has no surrogate pairs.
        text = json.dumps(content, indent=1, ensure_ascii=False).encode("ascii", "backslashreplace")
        # JSON lacks Python's \xe9, so that becomes \u00e9. An escaped backslash before an x stays.
        text = re.sub(rb"(\\\\)|\\x", lambda found: found[1] or rb"\u00", text)
        (folder / name).write_bytes(text + b"\n")
    (folder / "requirements.txt").write_text("\n".join(pinned) + "\n", encoding="utf-8")


def find_model(place: Path) -> Path | None:
    """The folder that holds the model's files, given it or the output folder around it."""
    folders = [place / "model", place / REPLACED, place.parent if place.name == MANIFEST else place]
    if place.name == "model":
        folders.append(place.parent / REPLACED)
    return next((folder for folder in folders if (folder / MANIFEST).is_file()), None)


def load_model(source: str | Path, trusted: Iterable[str] = ()) -> Model:
    """Load a saved model. No pickle is read.

    Parameters
    ----------
    source : str or path
        An output folder, its `model/`, or an MLflow URI such as `runs:/ID/model`.
    trusted : iterable of str
        For a model of a user's own estimator, the types that it may import. The error without them
        lists them. Built-in models need none.

    Returns
    -------
    Model

    Examples
    --------
    >>> load_model(trained.folder)
    Model('means/lda', classes=('PREG', 'PE'))
    """
    trusted = comma_list(trusted) if isinstance(trusted, str) else list(trusted)
    if str(source).startswith(("runs:/", "models:/", "mlflow-artifacts:/", "file:/")):
        from sppaml.tracking import download

        with tempfile.TemporaryDirectory() as scratch:
            return _read_model(download(str(source), Path(scratch)), source, trusted)
    return _read_model(Path(source), source, trusted)


def open_model(source: str, prevalence: float | None, trusted: Iterable[str] = ()) -> Model:
    """A saved model, with probabilities at `prevalence` if one is given."""
    model = load_model(source, trusted)
    return model if prevalence is None else model.at_prevalence(prevalence)


def _read_model(place: Path, source: str | Path, trusted: list[str]) -> Model:
    folder = find_model(place)
    if folder is None:
        cause = (
            f"The folder holds no {MANIFEST}: it is not a model, or a damaged one."
            if place.exists()
            else "It does not exist."
        )
        raise SppamlError(cause, "Give the folder that `sppaml train` wrote, or an MLflow URI.", source)
    try:
        return _assemble(folder, trusted)
    except SppamlError as error:
        raise SppamlError(error.cause, error.remedy, source) from None
    # Damage can surface as any error of any of the libraries that read the files.
    except Exception as error:
        raise SppamlError(f"The model is damaged ({type(error).__name__}).", _RESTORE, source) from error


def _assemble(folder: Path, trusted: list[str]) -> Model:
    manifest = json.loads(_read(folder / MANIFEST))
    version = manifest["format_version"]
    if version > FORMAT_VERSION:
        raise SppamlError(
            f"The model has the newer format {version}; this sppaml reads up to {FORMAT_VERSION}.",
            "Upgrade sppaml.",
        )
    has_estimator = manifest.get("has_estimator")
    names = [_ARRAYS, _ESTIMATOR] if has_estimator else [_ARRAYS]
    if version == 1:
        names = list(_FORMAT1_FILES)
    files = [_read(folder / name) for name in names]
    if manifest.pop("checksum") != _checksum(manifest, *files):
        raise SppamlError("The model is damaged: its files differ from those that were saved.", _RESTORE)
    arrays: dict[str, Any] = {}
    if version == 1:
        scorer = format1_scorer(_archive(files[0]))
        probes = np.load(io.BytesIO(files[1]), allow_pickle=False)
    else:
        # Both are zip files, whose unpacked size is checked before they are read.
        for data in files:
            _archive(data)
        arrays = dict(np.load(io.BytesIO(files[0]), allow_pickle=False))
        if has_estimator:
            arrays["estimator"] = unpacked_estimator(files[1], trusted)
        scorer, probes = decode(manifest["scorer"], arrays), arrays["probes"]
    rule, error = manifest["rule"], manifest.get("risk_error")
    model = Model(
        manifest["card"],
        tuple(map(tuple, manifest["classes"])),
        Recipe.from_json(manifest["recipe"]),
        np.array(manifest["columns"], dtype=object),
        scorer,
        DecisionRule(rule["slope"], tuple(rule["offsets"]), tuple(rule["priors"]), rule["cut"]),
        TrainingRanges(**manifest["ranges"]),
        probes,
        tuple(manifest["fingerprints"]),
        _risk_error=error and RiskError(**error),
        _excerpts=arrays.get("excerpts", np.zeros(0, np.uint64)),
    )
    _check_scores(model, manifest["probe_scores"])
    return model


def _check_scores(model: Model, expected: list[list[float]]) -> None:
    """Other versions of the libraries are accepted if the probes score as they did."""
    if expected and np.allclose(model._probe_scores(), expected, rtol=0, atol=1e-6):
        return
    here, then = library_versions(), model.card["versions"]
    if not expected and here["scikit-learn"].split(".")[:2] == then["scikit-learn"].split(".")[:2]:
        return
    changed = [f"{name} {version}" for name, version in then.items() if here.get(name) != version]
    raise SppamlError(
        "The model no longer gives its test inputs the scores that it gave when it was saved."
        if expected
        else "Its estimator is from another scikit-learn, and no test input shows that it scores alike.",
        f"Install what it was trained with ({', '.join(changed) or 'as now'}), or train it again.",
    )


def _read(path: Path) -> bytes:
    if not path.is_file() or path.stat().st_size > _MAX_FILE_BYTES:
        raise SppamlError(f"The model is damaged: {path.name} is missing or too large.", _RESTORE)
    return path.read_bytes()


def _checksum(manifest: Mapping[str, Any], *files: bytes) -> str:
    """Over the manifest's content, so that another line ending or indentation changes nothing."""
    return hashlib.sha256(b"".join([json.dumps(manifest, sort_keys=True).encode(), *files])).hexdigest()


def _archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > _MAX_FILE_BYTES:
        raise SppamlError("The model is damaged: it unpacks to over 1 GiB.", _RESTORE)
    return archive
