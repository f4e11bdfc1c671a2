"""The command of an analysis, made from its settings: an option for each field that has a description."""

from collections.abc import Callable
from importlib import import_module
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from sppaml.analyses import settings_class
from sppaml.analyses.settings import assignments, flag_of
from sppaml.cli._options import AsJson, parse_options, print_outcome

# Validating these loads scikit-learn, so a wrong group is reported first.
_SLOW_TO_VALIDATE = ("classifiers", "features", "feature_options")


def analysis_command(name: str) -> Callable[..., None]:
    kind = settings_class(name)
    option_group = "computing" if kind.distributed else "cores"

    def command(cohort: Path, reading: Any, as_json: bool, **values: Any) -> None:
        from sppaml.analyses.experiment_file import experiment_at

        computing = values.pop(option_group)
        if "feature_options" in values:
            values["feature_options"] = parse_options(values["feature_options"]) or None
        values["roles"] = assignments(values["roles"] or []) or None
        experiment = experiment_at(cohort, reading)
        values = experiment.values_for(kind, values)
        quick = {key: value for key, value in values.items() if key not in _SLOW_TO_VALIDATE}
        settings = kind.parse(quick, experiment.file)
        with computing:
            settings.start_early()
            read_cohort = experiment.open_cohort(settings)
            if any(values.get(key) is not None for key in _SLOW_TO_VALIDATE):
                settings = kind.parse(values, experiment.file)

            from sppaml.analyses.runner import run_analysis

            print_outcome(run_analysis(read_cohort(), settings, origin=experiment), as_json)

    described = [(key, field) for key, field in kind.model_fields.items() if field.description]
    cohort = Annotated[Path, typer.Argument(metavar="COHORT", help=kind.cohort_help)]
    parameters = [
        *(_parameter(key, _argument(key, field)) for key, field in described if field.is_required()),
        _parameter("cohort", cohort),
        *(_parameter(key, _option(key, field), None) for key, field in described if not field.is_required()),
        _parameter("as_json", AsJson, False),
        *(_parameter(group, Any) for group in ("reading", option_group)),
    ]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__name__, command.__doc__ = name, import_module(f"sppaml.analyses.{name}").__doc__
    return command


def _parameter(name: str, annotation: Any, default: Any = Parameter.empty) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=annotation, default=default)


def _argument(name: str, field: FieldInfo) -> Any:
    return Annotated[str, typer.Argument(metavar=name.upper(), help=field.description)]


def _option(name: str, field: FieldInfo) -> Any:
    """An option that is None unless given, so that the settings know which ones were."""
    kind = _option_type(field.annotation)
    extra: Any = field.json_schema_extra
    flags = extra["flags"] or [flag_of(name)]
    text, default = field.description or "", field.default
    if default is True:
        flags = [f"{flags[0]}/--no-{flags[0][2:]}"]
    elif default not in (None, [], {}) and kind is not bool:
        shown = ",".join(map(str, default)) if isinstance(default, list | tuple) else default
        text += f" [default: {shown}]"
    return Annotated[kind | None, typer.Option(*flags, help=text, show_default=False)]


def _option_type(annotation: Any) -> Any:
    """The type that Typer converts to. Anything more complex stays text, which the settings parse."""
    allowed = {annotation, *get_args(annotation)} - {type(None)}
    if bool in allowed:
        return bool
    if get_origin(annotation) is dict:
        return list[str]
    for kind in (int, float, Path):
        if allowed <= {kind, kind | None}:
            return kind
    return str
