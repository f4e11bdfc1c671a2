"""The base of all settings: validated, with a misspelt key named beside the nearest right one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from sppaml.errors import SppamlError, unknown_name


class Settings(BaseModel):
    """Settings that come alike from the command line, an experiment file and Python."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _name_unknown_keys(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key not in cls.model_fields:
                raise unknown_name("key", key, cls.model_fields)
        return values

    @classmethod
    def parse(cls, values: Mapping[str, Any], file: str | Path | None = None) -> Self:
        """Settings from plain values, where None leaves the default; all faults in one `SppamlError`."""
        try:
            return cls.model_validate({key: value for key, value in values.items() if value is not None})
        except ValidationError as error:
            faults = " ".join(_describe(fault) for fault in error.errors())
            raise SppamlError(faults, "Correct the setting and run again.", file) from None


class JobSettings(Settings):
    """What every job has: where it writes (default: a folder under `models/`) and its seed."""

    out: Path | None = None
    seed: int = Field(default=0, ge=0, lt=2**31)


def _describe(fault: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in fault["loc"])
    if isinstance(own := fault.get("ctx", {}).get("error"), SppamlError):
        return f"In {place}: {own}" if place else str(own)
    if fault["type"] == "missing":
        return f"The setting {place} is missing."
    return f"{place}: {fault['msg']}; got {fault['input']!r}."


def _split_names(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


# A list of names, also written as one text with commas.
Names = Annotated[list[str], BeforeValidator(_split_names)]
