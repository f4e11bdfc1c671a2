"""The OpenAPI description of `POST /predict`, which reads its own body and so cannot be inferred."""

from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel, Field

from sppaml.model import Model
from sppaml.web._access import Access
from sppaml.web._requests import MAX_FILES, Beats, Scoring


class Score(BaseModel):
    file: str
    probability: float = Field(description="Of the positive class; with more than two classes, of `label`.")
    label: str
    warnings: list[str] = Field(description="Reasons to distrust this score. Always show them with it.")
    probabilities: dict[str, float]
    threshold: float | None
    simulated: bool = Field(description="Whether the model or the recording comes from the simulator.")
    uncertain: bool = Field(description="Whether the label could be the other one with other training data.")
    probability_ci: list[float] | None = Field(description="Its 95 % interval, if the model has one.")
    members: dict[str, str] = Field({}, description="Each member's prediction, if the classifier is a vote.")
    member_shares: dict[str, dict[str, float]] = Field(
        {}, description="Per member and class, the share of pulses."
    )
    subject: str = Field("", description="From a model of phases: whose score it is.")
    missing_phases: list[str] = Field([], description="From a model of phases: those that the subject lacks.")
    quality: dict[str, Any] = Field({}, description="With `explain`: length, gaps and corrections.")
    drivers: list[dict[str, Any]] = Field([], description="With `explain`: the leading features.")


class Problem(BaseModel):
    detail: str = Field(description="File, cause and remedy in one line.")
    file: str | None
    cause: str
    remedy: str


_PROBLEMS = {
    400: "The form or the JSON is malformed.",
    401: "The token is missing or wrong.",
    403: "The Host or Origin header is not this server's.",
    408: "The upload stalled.",
    413: "The request is too large.",
    415: "The content type is neither a form nor JSON.",
    422: "A recording or an option cannot be used.",
    429: "Too many requests are in progress.",
    503: "A large request's process was ended, perhaps for lack of memory.",
}
RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"model": list[Score], "description": "One score per recording."},
    **{status: {"model": Problem, "description": text} for status, text in _PROBLEMS.items()},
}


def _parameter(name: str, field: dict[str, Any]) -> dict[str, Any]:
    schema = {"type": "string"} if name == "clinical" else field.get("anyOf", [field])[0]
    schema = {key: value for key, value in schema.items() if key in ("type", "items")}
    return {"name": name, "in": "query", "description": field["description"], "schema": schema}


_FILES = {"type": "array", "items": {"type": "string", "format": "binary"}}
_BEATS = Beats.model_json_schema()
REQUEST = {
    "parameters": [_parameter(*item) for item in Scoring.model_json_schema()["properties"].items()],
    "requestBody": {
        "required": True,
        "description": "The parameters may also be fields of the form. Send a `.hea` with its `.dat`.",
        "content": {
            "multipart/form-data": {
                "schema": {"type": "object", "required": ["files"], "properties": {"files": _FILES}}
            },
            "application/json": {
                "schema": {"oneOf": [_BEATS, {"type": "array", "items": _BEATS}]},
                "example": {"name": "A17", "beats": {"bbi": [812, 790, 805], "sbp": [121, None, 119]}},
            },
        },
    },
}


def description(model: Model, access: Access) -> str:
    origin = "The model was trained on **simulated** data. " if model.card["simulated"] else ""
    return (
        "Scores heart, blood-pressure and breathing recordings. **For research, not for diagnosis.** "
        f"{origin}A request may hold {access.megabytes} MB and {MAX_FILES} files; "
        f"{access.requests} may be in progress at once."
    )


def declare_token(app: FastAPI, access: Access) -> None:
    """Add the token, which the guard checks, to the schema, so that the docs page asks for it."""
    if access.token:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, method in (("/predict", "post"), ("/model", "get")):
            schema["paths"][path][method]["security"] = [{"token": []}]
