"""`check`, `compare`, `train` and `evaluate` as Python functions."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from sppaml.analyses.check.settings import CheckSettings
from sppaml.analyses.compare.settings import CompareSettings
from sppaml.analyses.evaluate.settings import EvaluateSettings
from sppaml.analyses.experiment_file import experiment_at
from sppaml.analyses.runner import Outcome, run_analysis
from sppaml.analyses.settings import AnalysisSettings
from sppaml.analyses.train.settings import TrainSettings
from sppaml.errors import SppamlError
from sppaml.io import ReadOptions
from sppaml.recording import Cohort


def run_check(cohort: Cohort | str | Path, settings: CheckSettings | None = None) -> Outcome:
    """Everything that `sppaml check` does: describe the cohort, and find what else tells its groups apart.

    Parameters
    ----------
    cohort : Cohort, str or path
        The recordings, or their sheet, folder or experiment file.
    settings : CheckSettings, optional
        The options of the command.

    Returns
    -------
    Outcome
        As of `run_train`. `to_frame()` has the characteristics by group.

    Examples
    --------
    >>> run_check(cohort).to_json()["confounded"]
    False
    """
    return _run(cohort, CheckSettings() if settings is None else settings, CheckSettings)


def run_compare(cohort: Cohort | str | Path, settings: CompareSettings | None = None) -> Outcome:
    """Everything that `sppaml compare` does: test each feature between the groups.

    Parameters
    ----------
    cohort : Cohort, str or path
        The labelled recordings, or their sheet, folder or experiment file.
    settings : CompareSettings, optional
        The options of the command.

    Returns
    -------
    Outcome
        As of `run_train`. `to_frame()` has the tests, the lowest p first.

    Examples
    --------
    >>> tests = run_compare(cohort, CompareSettings(features="means", plots=0)).to_frame()
    >>> sorted(tests["index"])
    ['bbi_mean', 'dbp_mean', 'resp_mean', 'sbp_mean']
    """
    return _run(cohort, CompareSettings() if settings is None else settings, CompareSettings)


def run_train(
    cohort: Cohort | str | Path, settings: TrainSettings, pipelines: Mapping[str, Any] | None = None
) -> Outcome:
    """Everything that `sppaml train` does: evaluate, select, save, report and track.

    Parameters
    ----------
    cohort : Cohort, str or path
        The labelled recordings, or their sheet, folder or experiment file.
    settings : TrainSettings
        The options of the command.
    pipelines : mapping of str to estimator, optional
        Your own scikit-learn estimators, by name, as further configurations. A Pipeline that starts
        from recordings gets them uncleaned. A classifier of features is tried on each feature set,
        after selection, imputing and scaling.

    Returns
    -------
    Outcome
        It prints as the command's text, and a notebook shows its report. `to_frame()` has the metrics,
        `to_json()` what `--json` prints, and `folder` the outputs.

    Examples
    --------
    >>> settings = TrainSettings(positive="PE", features="means", classifiers="lda", track=False)
    >>> run_train(cohort, settings).to_frame().index.tolist()
    ['selected', 'baseline', 'standard', 'means/lda']
    """
    return _run(cohort, settings, TrainSettings, pipelines)


def run_evaluate(cohort: Cohort | str | Path, settings: EvaluateSettings) -> Outcome:
    """Everything that `sppaml evaluate` does: test a saved model on a second cohort.

    Parameters
    ----------
    cohort : Cohort, str or path
        The labelled recordings, or their sheet, folder or experiment file.
    settings : EvaluateSettings
        The model, and the options of the command.

    Returns
    -------
    Outcome
        As of `run_train`. `to_frame()` has the metrics in this cohort, and those that training estimated.

    Examples
    --------
    >>> second = simulate_cohort({"PE": 4, "PREG": 4}, minutes=3, seed=1)
    >>> run_evaluate(second, EvaluateSettings(model=trained.folder)).to_frame().index.tolist()
    ['evaluated', 'in_training']
    """
    return _run(cohort, settings, EvaluateSettings)


def _run(
    cohort: Any, settings: Any, kind: type[AnalysisSettings], pipelines: Mapping[str, Any] | None = None
) -> Outcome:
    if not (isinstance(cohort, Cohort | str | PathLike) and isinstance(settings, kind)):
        raise SppamlError(
            f"A cohort and {kind.__name__} are needed; got {type(cohort).__name__} and "
            f"{type(settings).__name__}.",
            f"Give load_cohort(PATH) and {kind.__name__}(...).",
        )
    if isinstance(cohort, Cohort):
        return run_analysis(cohort, settings, pipelines)
    experiment = experiment_at(Path(cohort), ReadOptions())
    if experiment.file:
        given = {name: getattr(settings, name) for name in settings.model_fields_set}
        settings = type(settings).parse(experiment.values_for(kind, given), experiment.file)
    settings.check_options()
    read_cohort = experiment.open_cohort(settings)
    return run_analysis(read_cohort(), settings, pipelines, experiment)
