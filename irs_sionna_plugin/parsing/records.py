"""The base of the immutable records that users can also write by hand, and their errors."""

import math
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Self, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator
from pydantic.types import StringConstraints
from pydantic_core import ErrorDetails

from irs_sionna_plugin.errors import InputError, did_you_mean
from irs_sionna_plugin.parsing.decoding import plain, plain_number

MAX_COORDINATE_M = 1e9
_NOT_NUMBERS = frozenset((str, bool))
_EXPECTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text that is not empty",
    **dict.fromkeys(("tuple", "list"), "a list"),
    **dict.fromkeys(("dict", "model"), "a table of keys and values"),
}


def _fold(value: object) -> object:
    return plain(value).lower() if isinstance(value, str) else value


def _number(value: object) -> object:
    """A number that came as text, in Python's spelling. pydantic would read true as 1."""
    if isinstance(value, bool):
        raise ValueError(f"{str(value).lower()} is not a number")
    return plain_number(value) if isinstance(value, str) else value


def _split_numbers(value: object) -> object:
    if isinstance(value, str):
        text = plain(value).strip("()[] ")
        value = text.split(";" if ";" in text else "," if "," in text else None)
    if isinstance(value, list | tuple):
        return value if _NOT_NUMBERS.isdisjoint(map(type, value)) else list(map(_number, value))
    return value.tolist() if hasattr(value, "tolist") else value


def _takes_only_numbers(annotation: object) -> bool:
    if get_origin(annotation) is Annotated:
        return _takes_only_numbers(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return all(part is NoneType or _takes_only_numbers(part) for part in get_args(annotation))
    return annotation in (int, float)


@cache
def _fields_of(record: type[BaseModel]) -> tuple[frozenset[str], frozenset[str]]:
    """The names of all fields, and of those that hold one number."""
    fields = record.model_fields
    numeric = (name for name, field in fields.items() if _takes_only_numbers(field.annotation))
    return frozenset(fields), frozenset(numeric)


Folded = BeforeValidator(_fold)
"""Marks a choice that may be typed in any letter case."""

Numbers = BeforeValidator(_split_numbers)
"""Marks a list of numbers that may also come as an array or as the text `1,2,3`."""

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Point3 = Annotated[tuple[Coordinate, Coordinate, Coordinate], Numbers]
Point2 = Annotated[tuple[Coordinate, Coordinate], Numbers]
Outline = Annotated[tuple[Point2, ...], Numbers, Field(min_length=3)]
Identifier = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), Field(coerce_numbers_to_str=True)
]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Price = Annotated[float, Field(ge=0, le=1e12)]


def canonical_key(key: object) -> str:
    """A key without the differences that typing makes: case, outer spaces, dashes."""
    return plain(str(key)).lower().replace("-", "_").replace(" ", "_")


def with_known_keys(data: Mapping[str, object], known: Collection[str]) -> dict[str, object]:
    """The same entries under their proper keys. Raises `ValueError` for any other key."""
    by_letters = {name.replace("_", ""): name for name in known}
    result = {}
    for key, value in data.items():
        name = by_letters.get(canonical_key(key).replace("_", ""))
        if name is None:
            hint = did_you_mean(canonical_key(key), sorted(known), cutoff=0)
            raise ValueError(f'unknown key "{str(key)[:80]}".{hint}')
        if name in result:
            raise ValueError(f'the key "{name}" is a duplicate')
        result[name] = value
    return result


class Record(BaseModel):
    """An immutable, validated value. An unknown key is an error that offers the nearest one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: object) -> object:
        if not isinstance(data, Mapping):
            return data
        known, numeric = _fields_of(cls)
        if not data.keys() <= known:
            data = with_known_keys(data, known)
        for key in numeric.intersection(data):
            if type(data[key]) in _NOT_NUMBERS:
                try:
                    data = {**data, key: _number(data[key])}
                except ValueError as error:
                    raise ValueError(f"{key}: {error}") from None
        return data

    @classmethod
    def parse(cls, data: object, where: str) -> Self:
        """Validate `data`; an error starts with `where` and names the value at fault."""
        with input_errors(where):
            return cls.model_validate(data)

    def replace(self, **changes: object) -> Self:
        """A copy with some fields changed, without validation."""
        return self.model_copy(update=changes)

    def to_dict(self) -> dict[str, Any]:
        """JSON-ready fields, without the optional ones that hold no value."""
        return self.model_dump(mode="json", exclude_none=True)


@contextmanager
def input_errors(where: str) -> Iterator[None]:
    """Turn a failed validation into an `InputError` that starts with `where`."""
    try:
        yield
    except ValidationError as error:
        raise InputError(f"{where}: {_describe(error)}") from None
    except OverflowError:
        raise InputError(f"{where}: a number is too large.") from None


def _describe(error: ValidationError) -> str:
    """The first problem of a failed validation, as one sentence."""
    problem = error.errors()[0]
    place = ""
    for part in problem["loc"]:
        if isinstance(part, int):
            place += f"[{part}]"
        elif "[" not in part:  # pydantic also lists the members of a union
            place += f".{part}" if place else part
    if problem["type"] == "value_error":
        text = str(problem["ctx"]["error"])
        text = f"{place}: {text}" if place else text
    elif problem["type"] == "missing":
        text = f"{place} is missing"
    else:
        found = reprlib.repr(problem["input"])
        found = {"nan": "NaN", "None": "null"}.get(found, found)
        is_too_low = problem["type"].startswith("greater") and found.startswith("-")
        if is_too_low and min(problem["ctx"].values()) >= 0:
            found = f"negative, {found}"
        text = f"{place or 'the value'} is {found}, but {_rule(problem)}"
    return text if text.endswith((".", "?")) else text + "."


def _rule(problem: ErrorDetails) -> str:
    """What pydantic asks for, in the words of someone who edits a file."""
    kind, context = problem["type"], problem.get("ctx", {})
    value = problem["input"]
    if kind == "finite_number" or (isinstance(value, float) and math.isnan(value)):
        return "should be a finite number"
    if kind == "too_long":
        return f"should have {context['max_length']} values. Is there a decimal comma?"
    if kind == "too_short":
        return f"should have at least {context['min_length']} entries"
    if kind == "literal_error":
        hint = did_you_mean(str(value)[:80], context["expected"].split("'")[1::2], 0.6)
        return f"should be {context['expected']}.{hint}"
    if kind.partition("_")[0] in _EXPECTED:
        return f"should be {_EXPECTED[kind.partition('_')[0]]}"
    rule = problem["msg"].removeprefix("Input ")
    return f"{rule[0].lower()}{rule[1:]}"
