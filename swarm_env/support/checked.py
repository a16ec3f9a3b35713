"""Frozen pydantic models, whose errors are one sentence."""

import functools
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from swarm_env.errors import InputError, shown, unknown

Positive = Annotated[float, Field(ge=1e-6, le=1e6)]
NonNegative = Annotated[float, Field(ge=0, le=1e6)]
Signed = Annotated[float, Field(ge=-1e6, le=1e6)]


class Checked(BaseModel):
    """Frozen values whose names and ranges are checked."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Checked)


def check(model: type[Model], values: Mapping[str, Any], kind: str = "setting") -> Model:
    """Build `model`, turning pydantic's report into one sentence."""
    for name in values:
        if name not in model.model_fields:
            raise unknown(kind, name, model.model_fields)
    plain = {name: as_plain(value) for name, value in values.items()}
    try:
        return model(**plain)
    except ValidationError as report:
        problem = report.errors()[0]
        if problem["type"] == "value_error" or not problem["loc"]:  # a task's own validator
            where = "".join(f"{part}: " for part in problem["loc"][:1])
            raise InputError(where + problem["msg"].removeprefix("Value error, ")) from None
        name = str(problem["loc"][0])
        schema, value = _schemas(model)[name], plain.get(name)
        meant = _respelled(value, schema)
        advice = "." if repr(meant) == repr(value) else f"; did you mean {shown(meant)}?"
        raise InputError(f"{name} must be {describe(schema)}, not {shown(value)}{advice}") from None


def as_typed(model: type[Checked], values: Mapping[str, Any]) -> dict[str, Any]:
    """Values from a file or the command line, where a choice may be in any case."""
    schemas = _schemas(model) if values else {}
    for name, value in values.items():
        kinds = {option.get("type") for option in _options(schemas.get(name, {}))}
        parts = value.values() if isinstance(value, dict) else value
        has_truth = bool in map(type, parts if isinstance(value, dict | list) else [value])
        if has_truth and kinds & {"integer", "number"} and "boolean" not in kinds:
            raise InputError(f"{name} must be {describe(schemas[name])}, not {shown(value)}.")
    return {name: _respelled(value, schemas.get(name, {})) for name, value in values.items()}


@functools.cache
def _schemas(model: type[Checked]) -> Mapping[str, Any]:
    return model.model_json_schema()["properties"]


def _options(schema: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """A schema and all that it is made of."""
    parts = [*schema.get("anyOf", ()), *schema.get("prefixItems", ())]
    if isinstance(schema.get("additionalProperties"), dict):
        parts.append(schema["additionalProperties"])
    return [schema, *(option for part in parts for option in _options(part))]


def _respelled(value: Any, schema: Mapping[str, Any]) -> Any:
    """The choice that a word names, whatever its case and the spaces around it."""
    if isinstance(value, list | tuple):
        parts = [_respelled(each, schema) for each in value]
        return parts if isinstance(value, list) else tuple(parts)
    options = _options(schema)
    choices = [choice for option in options for choice in option.get("enum", ())]
    choices += [None for option in options if option.get("type") == "null"]
    if not isinstance(value, str) or value in choices:
        return value
    word = value.strip().lower().replace("-", "_")
    return next((each for each in choices if str(each).lower() == word), value)


def describe(schema: Mapping[str, Any]) -> str:
    """The values that a JSON schema allows, in words."""
    if "anyOf" in schema:
        return ", or ".join(describe(option) for option in schema["anyOf"])
    if "enum" in schema:
        return "one of " + ", ".join(map(repr, schema["enum"]))
    if schema.get("type") == "array" and "maxItems" not in schema:
        return f"a list, each {describe(schema.get('items', {}))}"
    words = {
        "integer": "a whole number",
        "number": "a number",
        "boolean": "true or false",
        "array": "two numbers" if schema.get("maxItems") == 2 else "three of those",
        "object": "a table of names and finite numbers",
        "string": "a name",
        "null": "None",
    }.get(schema.get("type", ""), "of its declared type")
    limits = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "up to"}
    return " ".join([words, *(f"{limits[k]} {schema[k]:.10g}" for k in limits if k in schema)])


def as_plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, at any depth, so that JSON can hold them."""
    if type(value) in (list, tuple):
        return type(value)(map(as_plain, value))
    if type(value) is dict:
        return {key: as_plain(each) for key, each in value.items()}
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value
