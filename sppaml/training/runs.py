"""What MLflow records: a parent run, with a child for each configuration or trial."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sppaml.evaluation.cross_validation import Configuration
from sppaml.evaluation.estimate import Estimate
from sppaml.model.own_pipeline import OwnStep
from sppaml.tracking import Run
from sppaml.training.candidates import Candidates
from sppaml.training.result import Training


def parent_run(
    training: Training, settings: Mapping[str, Any], children: Sequence[Run], metrics: Mapping[str, float]
) -> Run:
    """The run of the saved model, with further `metrics`. Each child gets what it takes to repeat it."""
    card = training.model.card
    name = training.study.name
    shared_tags = {"data": "simulated" if training.simulated else "real"}
    shared_parameters = {
        "contrast": name,
        "seed": settings["seed"],
        "validation": card["validation"],
        "cleaning": training.candidates.recipe.cleaning,
        "data_fingerprint": card["data_fingerprint"],
        **{f"version.{library}": version for library, version in card["versions"].items()},
    }
    adjusted = training.verdict.adjusted
    comparisons = {
        "baseline_auc": training.baseline.auc,
        "standard_auc": training.standard.auc if training.standard else None,
        "permutation_p": training.permutation.p_value if training.permutation else None,
        "adjusted_auc": adjusted.auc if adjusted else None,
    }
    return Run(
        name=f"{name} (simulated)" if training.simulated else name,
        parameters={**settings, "selected": training.selected.name, **shared_parameters},
        metrics={**_metrics(training.selected), **comparisons, **metrics},
        tags={**shared_tags, "verdict": training.verdict.word},
        children=[
            replace(run, parameters={**shared_parameters, **run.parameters}, tags={**shared_tags, **run.tags})
            for run in children
        ],
    )


def configuration_run(candidates: Candidates, configuration: Configuration, estimate: Estimate) -> Run:
    parameters: dict[str, Any] = {
        "features": "+".join(configuration.families),
        "classifier": configuration.classifier,
    }
    for block in candidates.recipe.blocks:
        if block.family in configuration.families:
            parameters[f"features.{block.family}"] = block.to_json()
    for name, step in configuration.pipeline.steps:
        if name in ("select", "sample", "classify"):
            for key, value in _step_parameters(step).items():
                # A score function is recorded by its name.
                parameters[f"{name}.{key}"] = getattr(value, "__name__", value)
    return Run(configuration.name, parameters, _metrics(estimate))


def _step_parameters(step: Any) -> dict[str, Any]:
    if not isinstance(step, OwnStep):
        return step.get_params(deep=False)
    nested = {f"{name}__{key}": value for name, part in step.head for key, value in part.get_params().items()}
    nested |= step.estimator.get_params()
    parameters = {}
    for key, value in nested.items():
        holds_estimators = hasattr(value, "fit") or key.endswith(("steps", "transformer_list"))
        if not holds_estimators:
            # MLflow takes few signs in a parameter's name.
            parameters[re.sub(r"[^\w.-]", "_", key)] = value
    return parameters


def trial_run(study: str, trial: Any) -> Run:
    """The run of a finished trial of the Optuna study of that name."""
    notes = trial.user_attrs
    metrics = {
        "auc": trial.value,
        "sensitivity": notes.get("sensitivity"),
        "specificity": notes.get("specificity"),
    }
    tags = {"study": study, "state": trial.state.name.lower(), "figures": "optimistic"}
    failed = trial.state.name == "FAIL"
    if failed:
        tags["cause"] = notes["cause"]
    return Run(f"{study}, trial {trial.number}", trial.params, metrics, tags, failed=failed)


def _metrics(estimate: Estimate) -> dict[str, float | None]:
    values = estimate.to_json()
    metrics = {
        key: values[key] for key in ("auc", "sensitivity", "specificity", "accuracy", "precision", "rmse")
    }
    for key in ("auc", "sensitivity", "specificity"):
        metrics[f"{key}_low"], metrics[f"{key}_high"] = values[f"{key}_ci"]
    return metrics | {"training_seconds": estimate.seconds}
