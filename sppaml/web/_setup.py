"""The step that sets a study up: the choices that the page sends, and what they lead to."""

from pathlib import Path
from typing import Any

from pydantic import Field

from sppaml._constants import ROLES
from sppaml._text import counted, readable
from sppaml.analyses.check.settings import CheckSettings
from sppaml.analyses.experiment_file import Experiment, cohort_table, path_from
from sppaml.analyses.settings import Settings
from sppaml.analyses.train.settings import TrainSettings
from sppaml.errors import SppamlError, naming
from sppaml.features.clinical import is_empty
from sppaml.io import ReadOptions, list_cohort
from sppaml.io._entry import group_column
from sppaml.io._identity import subject_column
from sppaml.io._joining import Join, join_recordings
from sppaml.io._options import parse_phases, parse_where
from sppaml.io._source import source_at
from sppaml.recording import Cohort
from sppaml.study import Study, settle_study
from sppaml.study.roles import GIVEN, OWN_FEATURE
from sppaml.web._home import inside, shown_path, under
from sppaml.web._requests import Reading, Text, collect_options
from sppaml.web._study_file import Changes
from sppaml.web._workspace import Workspace

_MOST_COLUMNS = 200
_EXAMPLES = 3
_LABELS = ("subject", "group")
_OF_STUDY = (
    *("positive", "negative", "adjust", "site", "by"),
    *("harmonise", "within_subject", "max_corrected", "min_minutes"),
)
_DEFAULT_MODEL = {"features": ["all"], "classifiers": ["blend"]}


class Setup(Settings):
    """Changes to a study; what is not sent stays. An empty value, or None in a table, removes a choice."""

    recordings: Text = ""
    subject: Text = ""
    group: Text = ""
    reading: dict[str, str] = Field(default_factory=dict)
    skip_bad: bool = False
    matches: dict[Text, Text | None] = Field(default_factory=dict)
    roles: dict[Text, Text | None] = Field(default_factory=dict)
    exclude: dict[Text, Text | None] = Field(default_factory=dict)
    where: list[Text] = Field(default_factory=list)
    phases: list[Text] = Field(default_factory=list)
    positive: list[Text] = Field(default_factory=list)
    negative: list[Text] = Field(default_factory=list)
    adjust: list[Text] = Field(default_factory=list)
    site: Text = ""
    by: Text = ""
    harmonise: bool = False
    within_subject: bool = False
    max_corrected: float = 0
    min_minutes: float = 0
    prevalence: float = 0
    default_only: bool = False

    def changes(self, workspace: Workspace, home: Path) -> Changes:
        sent, folder = self.model_fields_set, workspace.study.path.parent
        values: dict[tuple[str, ...], Any] = {}
        if "reading" in sent:
            table = cohort_table(self._options(workspace.reading), folder)
            values["cohort", "reading"] = table.get("reading")
        if "recordings" in sent:
            path = path_from(folder, inside(home, self.recordings)) if self.recordings else None
            values["cohort", "recordings"] = path
        if "group" in sent:
            values |= {("study", side): None for side in ("positive", "negative")}
        for label in sent.intersection(_LABELS):
            values["cohort", "reading", "columns", label] = getattr(self, label)
            values["study", "roles", getattr(self, label)] = None
        if "default_only" in sent:
            for key, default in _DEFAULT_MODEL.items():
                values["train", key] = default if self.default_only else None
        plain: Changes = {
            ("cohort", "reading", "skip_bad"): self.skip_bad,
            ("cohort", "where"): parse_where(self.where),
            ("cohort", "phases"): parse_phases(self.phases),
            ("train", "prevalence"): self.prevalence,
            **{("study", key): getattr(self, key) for key in _OF_STUDY},
        }
        values |= {keys: value for keys, value in plain.items() if keys[-1] in sent}
        changes = {keys: value or None for keys, value in values.items()}
        for section, key in (("cohort", "matches"), ("cohort", "exclude"), ("study", "roles")):
            for name, value in getattr(self, key).items():
                changes[section, key, name] = value
        return changes

    def _options(self, earlier: ReadOptions) -> ReadOptions:
        """The form's reading options replace all but those that have controls of their own."""
        labels = {label: name for label, name in earlier.columns.items() if label in _LABELS}
        form = Reading.model_validate(collect_options(self.reading.items()))
        return form.over(ReadOptions(columns=labels, skip_bad=earlier.skip_bad))


def setup_state(workspace: Workspace, home: Path) -> dict[str, Any]:
    """As much as can be known: `error` says what stops the rest."""
    study = workspace.study
    experiment = study.experiment()
    reading = experiment.reading
    state: dict[str, Any] = {
        "name": readable(study.folder.stem),
        "path": under(home, study.path if study.path.exists() else study.cohort or study.path),
        "file": shown_path(home, study.path),
        "saved": study.path.exists(),
        "list": experiment.cohort and shown_path(home, experiment.cohort),
        "recordings": reading.recordings and shown_path(home, Path(reading.recordings)),
        "choices": _choices(experiment),
        "all_roles": ROLES,
        "columns": [],
        "join": None,
        "groups": [],
        "roles": [],
        "notes": [],
        "error": None,
        "is_read": False,
        "is_valid": False,
        "ready": False,
    }
    try:
        if experiment.cohort and not experiment.cohort.resolve().is_dir():
            _add_list(state, experiment.cohort, reading)
        cohort = workspace.recordings().cohort
        state |= _of_cohort(cohort)
        state["roles"] = _roles(_settled(workspace, experiment, state))
    except SppamlError as error:
        state["error"] = str(error)
    # A role for a column that has gone must be there to be removed.
    shown = {role["column"] for role in state["roles"]}
    state["roles"] += [
        {"column": column, "role": role, "why": GIVEN, "in_doubt": False, "given": True, "examples": []}
        for column, role in experiment.shared.get("roles", {}).items()
        if column not in shown and state["error"]
    ]
    return state


def _choices(experiment: Experiment) -> dict[str, Any]:
    reading, train = experiment.reading, experiment.values_for(TrainSettings, {})
    settings = TrainSettings.parse(train, experiment.file)
    columns = [f"{role}={name}" for role, name in reading.columns.items() if role not in _LABELS]
    form = {
        name: getattr(reading, name)
        for name in ("rate", "start", "end", "encoding", "sheet", "pressure_delay")
    }
    form |= {"column": ", ".join(columns), "unit": ", ".join(map("=".join, reading.units.items()))}
    return settings.model_dump(include={*_OF_STUDY, "prevalence"}) | {
        "default_only": all(train.get(key) == value for key, value in _DEFAULT_MODEL.items()),
        "reading": form,
        "skip_bad": reading.skip_bad,
        "matches": reading.matches,
        "exclude": reading.exclude,
        "where": [f"{column}={value}" for column, own in reading.where.items() for value in own],
        "phases": list(map("=".join, reading.phases.items())),
    }


def _add_list(state: dict[str, Any], path: Path, reading: ReadOptions) -> None:
    """The list's columns, and its join to the recordings."""
    source = source_at(path, reading)
    with naming(source.name):
        table = source.table
        names = [name or str(number) for number, name in enumerate(table.names, start=1)]
        state["columns"] = names[:_MOST_COLUMNS]
        found = {"subject": subject_column(table, reading), "group": group_column(table, reading, False)}
        state |= {label: None if index is None else names[index] for label, index in found.items()}
        if reading.recordings:
            join = join_recordings(source)
            state |= {"subject": names[join.subject], "join": _join_state(join, reading)}


def _join_state(join: Join, reading: ReadOptions) -> dict[str, Any]:
    labels = join.labels
    # By file, the rows that it could belong to.
    unsettled: dict[str, list[int]] = {name: [] for name in [*reading.matches, *join.stray]}
    unsettled.update(join.doubts)
    return {
        "labels": labels,
        "matched": [[labels[row], file] for row, own in sorted(join.files.items()) for file in own],
        "without_file": [label for row, label in enumerate(labels) if row not in join.files],
        "unsettled": [
            {"file": name, "likely": [labels[row] for row in rows]}
            for name, rows in sorted(unsettled.items())
        ],
    }


def _of_cohort(cohort: Cohort) -> dict[str, Any]:
    sizes = {group: len(set(cohort.subjects[cohort.groups == group])) for group in cohort.group_names}
    subjects = counted(len(set(cohort.subjects)), "subject")
    return {
        "is_read": True,
        "has_signals": cohort.has_signals,
        "simulated": cohort.simulated,
        "size": f"{counted(len(cohort), 'recording')} of {subjects}" if cohort.has_signals else subjects,
        "groups": [{"name": name, "subjects": size} for name, size in sizes.items()][:_MOST_COLUMNS],
        "notes": [*(f"Skipped {message}" for message in cohort.skipped), *cohort.warnings],
    }


def _settled(workspace: Workspace, experiment: Experiment, state: dict[str, Any]) -> Study:
    """The study as a check would settle it. If that fails, the roles are still found, to help mend it."""
    cohort = workspace.exploration().whole
    try:
        settings = CheckSettings.parse(experiment.values_for(CheckSettings, {}))
        if len(cohort.group_names) < 2:
            raise SppamlError("There is only one group.", "Choose the column that holds the groups.")
        _check_list(experiment, settings)
        # Neither changes a role, and both take time.
        study = settings.model_copy(update={"harmonise": False, "max_corrected": None}).study(cohort)
        state |= {"is_valid": True, "ready": bool(state["choices"]["positive"]) or len(study.classes) > 2}
        return study
    except SppamlError as error:
        state["error"] = str(error)
    return settle_study(
        cohort, [cohort.group_names], within_subject=True, roles=experiment.shared.get("roles")
    )


def _check_list(experiment: Experiment, settings: CheckSettings) -> None:
    """Raise what a training would say of the list, such as that a group is missing."""
    if experiment.cohort:
        clusters = [name for name, role in settings.roles.items() if role == "cluster"]
        list_cohort(experiment.cohort, experiment.reading, True, settings.within_subject, clusters)


def _roles(study: Study) -> list[dict[str, Any]]:
    own = [(name, found) for name, found in study.columns.items() if found != OWN_FEATURE]
    if len(own) > _MOST_COLUMNS:
        # Only some are shown, so those that need a look come first.
        own.sort(key=lambda pair: pair[1].role == "predictor" and not pair[1].in_doubt)
    return [
        {
            "column": name,
            **found.to_json(),
            "given": found.why == GIVEN,
            "examples": _examples(study.cohort, name),
        }
        for name, found in own[:_MOST_COLUMNS]
    ]


def _examples(cohort: Cohort, column: str) -> list[str]:
    cells = (one._verbatim.get(column, one.clinical.get(column, "")) for one in cohort.recordings)
    texts = (
        f"{cell:g}" if isinstance(cell, float) else str(cell)[:30] for cell in cells if not is_empty(cell)
    )
    return list(dict.fromkeys(texts))[:_EXAMPLES]
