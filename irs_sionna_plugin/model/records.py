"""The base of the immutable records that users can also write by hand, and their errors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from irs_sionna_plugin.errors import InputError, did_you_mean

MAX_COORDINATE_M = 1e9


def _fold(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _split_numbers(value: Any) -> Any:
    if isinstance(value, str):
        return value.strip("()[] ").split(",")
    return value.tolist() if hasattr(value, "tolist") else value


Folded = BeforeValidator(_fold)
"""Marks a choice that may be typed in any letter case."""

Numbers = BeforeValidator(_split_numbers)
"""Marks a list of numbers that may also come as an array or as the text `1,2,3`."""

Coordinate = Annotated[float, Field(ge=-MAX_COORDINATE_M, le=MAX_COORDINATE_M)]
Point3 = Annotated[tuple[Coordinate, Coordinate, Coordinate], Numbers]
Point2 = Annotated[tuple[Coordinate, Coordinate], Numbers]
Outline = Annotated[tuple[Point2, ...], Numbers, Field(min_length=3)]
Identifier = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
Decibels = Annotated[float, Field(ge=-300, le=300)]
Price = Annotated[float, Field(ge=0, le=1e12)]


def canonical_key(key: object) -> str:
    """A key without the differences that typing makes: case, outer spaces, dashes."""
    return str(key).strip().lower().replace("-", "_").replace(" ", "_")


class Record(BaseModel):
    """An immutable, validated value. An unknown key is an error that offers the nearest one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        known = cls.model_fields
        if not isinstance(data, Mapping) or data.keys() <= known.keys():
            return data
        result = {}
        for key, value in data.items():
            name = canonical_key(key)
            if name not in known:
                raise ValueError(f'unknown key "{key}".{did_you_mean(name, known, cutoff=0)}')
            if name in result:
                raise ValueError(f'the key "{name}" is given twice')
            result[name] = value
        return result

    @classmethod
    def parse(cls, data: Any, where: str) -> Self:
        """Validate `data`; an error starts with `where` and names the value at fault."""
        with input_errors(where):
            return cls.model_validate(data)

    def replace(self, **changes: Any) -> Self:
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
        found = repr(problem["input"])
        found = "NaN" if found == "nan" else found if len(found) < 60 else found[:56] + " ..."
        rule = problem["msg"].removeprefix("Input ")
        text = f"{place or 'the value'} is {found}, but {rule[0].lower()}{rule[1:]}"
    return text if text.endswith((".", "?")) else text + "."
