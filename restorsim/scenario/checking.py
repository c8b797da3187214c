"""Checking a document against a schema, with every mistake named by file, line, key and remedy."""

from __future__ import annotations

import re
import typing
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import ErrorDetails, core_schema

from restorsim.errors import InputError, InputProblem, suggest
from restorsim.scenario.document import Document, Key, SplitNumber, Unquoted, typed
from restorsim.scenario.keys.quantities import split_number_message


class Section(BaseModel):
    """A mapping of known keys. A key left empty takes its default."""

    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_empty(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value for key, value in data.items() if value is not None or key not in cls.model_fields}


def _name(value: Any) -> str:
    if isinstance(value, list | dict | bool) or value is None or not str(value).strip():
        raise ValueError("is not a name. Write one name here.")
    return str(value).strip()


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class _OneOrMore:
    """Annotates a list that may be written as its only item."""

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(_listed, handler(source))

    def __get_pydantic_json_schema__(self, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed, listed["items"]]}


# An editor reads a bus called 54 as a number.
Name = Annotated[str, BeforeValidator(_name), WithJsonSchema({"type": ["string", "number"]})]
OneOrMore = _OneOrMore()
Names = Annotated[tuple[Name, ...], OneOrMore]

SectionT = TypeVar("SectionT", bound=Section)


def check(document: Document, schema: type[SectionT]) -> SectionT:
    """Validate the document, raising all of its problems at once."""
    problems = list(document.problems)
    try:
        checked = schema.model_validate(document.data)
    except ValidationError as failure:
        errors = failure.errors()
        problems += [_describe(document, schema, error) for error in errors if not _is_misspelt(error, errors)]
    raise_if_any(problems)
    return checked


def split_number_problems(document: Document, key: Key, value: Any) -> list[InputProblem]:
    """For values that no schema checks, so that nothing else can tell a decimal comma from a separator."""
    if isinstance(value, dict):
        return [one for name, item in value.items() for one in split_number_problems(document, (*key, name), item)]
    if isinstance(value, list):
        return [one for item in value for one in split_number_problems(document, key, item)]
    if isinstance(value, SplitNumber):
        return [document.problem(key, value.written, *split_number_message(value.written))]
    if isinstance(value, Unquoted) and re.fullmatch(r"[-+]?\d+,\d+", value):
        fix = "Write a decimal point, or put text in quotes."
        return [document.problem(key, str(value), "could be text, or a number with a decimal comma", fix)]
    return []


def raise_if_any(problems: list[InputProblem]) -> None:
    if problems:
        raise InputError(*sorted(dict.fromkeys(problems), key=lambda problem: (problem.file, problem.line or 0)))


def _is_misspelt(error: ErrorDetails, errors: list[ErrorDetails]) -> bool:
    """A key that is missing only because it was misspelt is reported once, as the misspelling."""
    return error["type"] == "missing" and any(
        other["type"] == "extra_forbidden"
        and other["loc"][:-1] == error["loc"][:-1]
        and suggest(str(other["loc"][-1]), [str(error["loc"][-1])]).startswith("Did")
        for other in errors
    )


def _describe(document: Document, schema: type[Section], error: ErrorDetails) -> InputProblem:
    key = error["loc"]
    value = str(typed(error["input"]))
    kind = error["type"]
    if isinstance(error["input"], SplitNumber):
        value = error["input"].written
        # Both halves of a split number are refused, and under the key of their list they make one message.
        key = key[:-1] if key and isinstance(key[-1], int) else key
    if kind == "extra_forbidden" and (slip := re.match(r"(\w+)[:=]\S", str(key[-1]))):
        return document.problem(key, None, "has no colon and space after its key", f"Write `{slip[1]}: value`.")
    if kind == "extra_forbidden":
        return document.problem(key, None, "is not a known key", suggest(str(key[-1]), _keys_at(schema, key[:-1])))
    if kind == "missing":
        return document.problem(key, None, "is missing", "Add it.")
    if kind == "literal_error":
        choices = [part.strip(" '") for part in error["ctx"]["expected"].replace(" or ", ",").split(",")]
        return document.problem(key, value, "is not one of the choices", suggest(value, choices))
    if kind == "value_error":
        reason, _, fix = str(error["ctx"]["error"]).partition(". ")
        whole_section = isinstance(error["input"], dict) and _keys_at(schema, key)
        return document.problem(key, None if whole_section else value, reason, fix)
    if kind in ("model_type", "dict_type"):
        keys = ", ".join(_keys_at(schema, key))
        return document.problem(key, value, "is not a mapping", f"Write {{key: value}}{f' with: {keys}' * bool(keys)}.")
    if kind.startswith("bool"):
        return document.problem(key, value, "is not a truth value", "Use true or false.")
    return document.problem(key, value, "has the wrong form", f"{error['msg'].replace('Tuple', 'The list')}.")


def _keys_at(schema: type[Section], key: Key) -> list[str]:
    section: type[Section] | None = schema
    for part in key:
        if section and isinstance(part, str):
            field = section.model_fields.get(part)
            section = section_in(field.annotation) if field else None
    return list(section.model_fields) if section else []


def section_in(annotation: Any) -> type[Section] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(section_in, typing.get_args(annotation))), None)
