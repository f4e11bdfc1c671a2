"""What was released keeps working."""

import json
import shutil
from importlib import import_module

import pytest

from sppaml import load_model, read_recording
from sppaml.model.storage import FORMAT_VERSION
from tests.frozen.freeze import HERE, PACKAGES, interface


def test_no_public_name_argument_or_flag_has_gone():
    assert set((HERE / "interface.txt").read_text().splitlines()) - set(interface()) == set()


@pytest.mark.parametrize("package", PACKAGES)
def test_the_manual_lists_every_public_name(package):
    page = (HERE.parents[1] / "docs" / "python.md").read_text(encoding="utf-8")
    (row,) = (line for line in page.splitlines() if line.startswith(f"| `{package}` |"))
    assert set(row.split("`")[3::2]) == set(import_module(package).__all__)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_frozen_models_of_every_format_give_their_scores(version, tmp_path):
    folder = HERE / f"format-{version}"
    recording, found = read_recording(folder / "beats.csv"), {}
    for archive in folder.glob("*.zip"):
        shutil.unpack_archive(archive, tmp_path / archive.stem)
        found[archive.stem] = load_model(tmp_path / archive.stem).predict_proba([recording])[0, 1]
    assert found == pytest.approx(json.loads((folder / "scores.json").read_text()), abs=1e-6)
