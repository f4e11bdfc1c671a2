import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sppaml import load_model
from sppaml.analyses.output import move_in
from sppaml.tracking import open_mlflow


class Killed(BaseException):
    pass


@pytest.mark.parametrize("survived", range(3))
def test_a_stop_between_any_two_renames_leaves_a_whole_model(trained, tmp_path, monkeypatch, survived):
    folder = shutil.copytree(trained.folder, tmp_path / "out")
    steps = iter(range(survived))

    def move(source, target):
        if next(steps, None) is None:
            raise Killed
        os.replace(source, target)  # noqa: PTH105 (Path.replace is what is being patched)

    draft = shutil.copytree(trained.folder, tmp_path / "draft")
    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "rename", move)
        patch.setattr(Path, "replace", move)
        move_in(draft, folder, overwrite=True)
    for place in (folder, folder / "model"):
        assert load_model(place).threshold == trained.training.model.threshold


def test_two_trainings_at_once_in_a_new_folder_both_succeed(small_cohort, tmp_path):
    command = [sys.executable, "-m", "sppaml", "train", str(small_cohort), "--positive", "PE", "--json"]
    command += ["--features", "means", "--classifiers", "lda", "--jobs", "1"]
    running = [subprocess.Popen(command, stdout=subprocess.PIPE) for _ in range(2)]
    found = [json.loads(process.communicate()[0]) for process in running]
    assert found[0]["model"] != found[1]["model"]
    client = open_mlflow().MlflowClient(f"sqlite:///{tmp_path / 'mlruns' / 'mlflow.db'}")
    for own in found:
        assert client.get_run(own["run_id"]).info.status == "FINISHED"
        assert load_model(own["model"]).card["figures"]["auc"] == own["selected"]["auc"]
