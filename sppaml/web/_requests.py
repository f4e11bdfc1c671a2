"""Request parsing: files, beats as JSON, and reading options. Everything stays in memory."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import pandas as pd
from fastapi import Body, Request
from pydantic import (
    AliasChoices,
    BaseModel,
    ConfigDict,
    Field,
    FiniteFloat,
    StringConstraints,
    field_validator,
)
from python_multipart.exceptions import FormParserError
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from sppaml.errors import SppamlError
from sppaml.io import ReadOptions
from sppaml.io._options import parse_columns, parse_seconds, parse_units
from sppaml.web._guard import Refusal

MAX_FILES = 1000
_MAX_COLUMNS = 64
Text = Annotated[str, StringConstraints(max_length=300)]
Clinical = dict[Text, FiniteFloat | Text | None]
Controls = Annotated[dict[str, Any], Body()]
_REPEATABLE = ("column", "channel", "unit")


class Reading(BaseModel):
    """The reading options of the command line, under the same names."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    column: list[Text] = Field([], description="Which column holds what, such as `bbi=RR` or `sbp=3`.")
    channel: list[Text] = Field([], description="Which channel holds what, such as `ecg=II`.")
    unit: list[Text] = Field([], description="A signal's unit, such as `bbi=s` or `kPa`.")
    rate: FiniteFloat | None = Field(None, description="The sampling rate in Hz, if the file has none.")
    encoding: Text | None = Field(None, description="The code page of a text file, such as `cp1251`.")
    sheet: Text | None = Field(None, description="The sheet of a workbook, by name or number.")
    start: Text | None = Field(None, description="Start at this time: `90`, `1.5min` or `0:01:30`.")
    end: Text | None = Field(None, description="End before this time.")
    pressure_delay: FiniteFloat | None = Field(
        None, description="Seconds by which the pressure lags the ECG."
    )

    def over(self, defaults: ReadOptions) -> ReadOptions:
        """These options, with the server's defaults for those that are not given."""
        return replace(
            defaults,
            columns=defaults.columns | parse_columns(self.column, self.channel),
            units=defaults.units | parse_units(self.unit),
            rate=defaults.rate if self.rate is None else self.rate,
            encoding=self.encoding or defaults.encoding,
            sheet=self.sheet or defaults.sheet,
            start=parse_seconds(self.start) if self.start else defaults.start,
            end=parse_seconds(self.end) if self.end else defaults.end,
            pressure_delay=defaults.pressure_delay if self.pressure_delay is None else self.pressure_delay,
        )


class Scoring(Reading):
    clinical: Clinical = Field({}, description='Values that the model needs, as JSON: `{"age": 31}`.')
    prevalence: FiniteFloat | None = Field(None, description="The share of cases that probabilities assume.")
    explain: bool = Field(False, description="Add each recording's `quality` and `drivers`.")

    @field_validator("clinical", mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return parse_json(value, "The field `clinical`") if isinstance(value, str) else value


class Beats(BaseModel):
    """One recording."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    name: Text = Field(
        "beats", description="Returned as `file`.", validation_alias=AliasChoices("name", "file")
    )
    beats: dict[Text, list[Any]] = Field(
        description="Columns of equal length, null where a value is missing: any of `time` (s), `bbi` (ms), "
        "`sbp`, `dbp` (mmHg) and `resp` (s).",
        max_length=_MAX_COLUMNS,
    )
    clinical: Clinical = Field({}, description="Values that the model needs, such as age.")
    subject: Text = Field("", description="For a model of phases: whose recording it is.")
    phase: Text = Field("", description="For a model of phases: which one it is.")

    def frame(self) -> pd.DataFrame:
        if len({len(values) for values in self.beats.values()}) > 1:
            raise SppamlError(
                "The columns differ in length.", "Put null where a value is missing.", self.name
            )
        for column, values in self.beats.items():
            if not set(map(type, values)) <= {int, float, type(None)}:
                raise SppamlError(
                    f"The column {column!r} holds something other than numbers.",
                    "Give numbers, and null where one is missing.",
                    self.name,
                )
        return pd.DataFrame(self.beats, dtype=object)


@dataclass(frozen=True)
class Form:
    files: dict[str, bytes]
    fields: list[tuple[str, str]]


class _InMemory(MultiPartParser):
    # Starlette moves a file of over 1 MB to disk; 0 means never.
    spool_max_size = 0


async def read_form(request: Request) -> Form:
    if "content-type" not in request.headers:
        raise Refusal(415, "The request is not a form.", "Send multipart/form-data with the field `files`.")
    parser = _InMemory(request.headers, request.stream(), max_files=MAX_FILES, max_fields=100)
    try:
        form = await parser.parse()
    except MultiPartException as error:
        status = 413 if error.message.startswith(("Too many", "Part exceeded")) else 400
        raise Refusal(status, f"The form cannot be read: {error.message}") from None
    except FormParserError:
        raise Refusal(400, "The form cannot be read: it is malformed.") from None
    files, fields = {}, []
    try:
        for field, value in form.multi_items():
            if not isinstance(value, UploadFile):
                fields.append((field, value))
            elif field == "files" and (value.filename or value.size):
                name = _file_name(value.filename or "")
                if name in files:
                    raise SppamlError("Two files have this name.", "Rename one, or send each alone.", name)
                files[name] = await value.read()
    finally:
        await form.close()
    if not files:
        raise SppamlError("There is no file in the field `files`.", "Send one, as in curl -F files=@FILE.")
    return Form(files, [(field, value) for field, value in fields if field != "files"])


def collect_options(fields: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Query parameters and form fields, as `Reading` takes them. An empty one counts as absent."""
    options: dict[str, Any] = {}
    for name, value in fields:
        if value:
            options[name] = [*options.get(name, []), value] if name in _REPEATABLE else value
    return options


def parse_json(text: str | bytes, what: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        place = f" at character {error.pos + 1}" if isinstance(error, json.JSONDecodeError) else ""
        raise Refusal(400, f"{what} is not valid JSON{place}.") from None


def json_recordings(body: bytes) -> list[Beats]:
    """One recording or a list of them. Beats may be columns or rows, with or without the `beats` key."""
    value = parse_json(body, "The body")
    is_list = isinstance(value, list) and not _are_rows(value)
    items = value if is_list else [value]
    if len(items) > MAX_FILES:
        raise Refusal(413, f"There are over {MAX_FILES} recordings.", "Send them in several requests.")
    return [
        _recording(item, f"beats {number}" if is_list else "beats") for number, item in enumerate(items, 1)
    ]


def _recording(item: Any, name: str) -> Beats:
    item = {"beats": item} if _are_rows(item) else item
    if not isinstance(item, dict):
        raise SppamlError("A recording must be a JSON object.", 'Send {"beats": {"bbi": [812, 790, ...]}}.')
    if "beats" not in item:
        columns = {key: values for key, values in item.items() if isinstance(values, list)}
        item = {key: value for key, value in item.items() if key not in columns} | {"beats": columns}
    rows = item["beats"]
    if _are_rows(rows):
        item = item | {"beats": {key: [row.get(key) for row in rows] for key in _columns(rows)}}
    return Beats.model_validate(item if "file" in item else {"name": name} | item)


def _are_rows(value: Any) -> bool:
    """Whether it is a list of beats, as in `[{"bbi": 812}, ...]`, and not one of recordings."""
    return (
        isinstance(value, list)
        and all(isinstance(row, dict) for row in value)
        and bool(value)
        and not any(isinstance(cell, list | dict) for cell in value[0].values())
    )


def _columns(rows: list[dict[str, Any]]) -> list[str]:
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if len(keys) > _MAX_COLUMNS:
        raise SppamlError(
            f"The beats have over {_MAX_COLUMNS} columns.", "Send time, bbi, sbp, dbp and resp only."
        )
    return keys


def _file_name(sent: str) -> str:
    """The file name without folders and control characters. It is a label, never used as a path."""
    name = re.split(r"[\\/]", sent)[-1]
    name = re.sub(r"[\x00-\x1f]", "", name)
    return name[-255:].strip(". ") or "upload"
