"""Checked settings: a study file's keys and a class's arguments are one and the same."""

from __future__ import annotations

import contextlib
import contextvars
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import pydantic
from pydantic import BeforeValidator, Field

from bayesepi.data.decode import read_toml
from bayesepi.data.table import Table
from bayesepi.expressions.parser import check_name
from bayesepi.messages import InputError, Message, either, located, phrase, problem, shown, unknown, verbatim
from bayesepi.periods import months
from bayesepi.priors import Prior

BASE: contextvars.ContextVar[Path] = contextvars.ContextVar("base", default=Path())
STORED = contextvars.ContextVar("stored", default=False)


@contextlib.contextmanager
def setting(variable: contextvars.ContextVar[Any], value: Any) -> Iterator[None]:
    """Give a context variable a value inside the block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def relative_to(folder: Path) -> contextlib.AbstractContextManager[None]:
    """Read the paths inside the block from `folder`."""
    return setting(BASE, folder)


def reopening() -> contextlib.AbstractContextManager[None]:
    """For a study whose result exists already, and which a limit on work must therefore not refuse."""
    return setting(STORED, True)


_EXPECTED = {
    "model_type": phrase("a table of settings"),
    "dict_type": phrase("a table"),
    **dict.fromkeys(("list_type", "tuple_type"), phrase("a list")),
    "string_type": phrase("text in quotes"),
    **dict.fromkeys(("float_type", "float_parsing"), phrase("a number")),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), phrase("a whole number")),
    **dict.fromkeys(("bool_type", "bool_parsing"), phrase("true or false")),
    "finite_number": phrase("a finite number"),
    "greater_than": phrase("greater than {gt}"),
    "greater_than_equal": phrase("greater than or equal to {ge}"),
    "less_than": phrase("less than {lt}"),
    "less_than_equal": phrase("less than or equal to {le}"),
    "too_long": phrase("at most {max_length} items"),
    "too_short": phrase("at least {min_length} items"),
    "string_too_long": phrase("at most {max_length} characters"),
}


def _wanted(item: Any) -> Message:
    """What pydantic expected, in our words where we have them."""
    if item["type"] == "literal_error":
        return either(item["ctx"]["expected"].rsplit(" or ", 1))
    if item["type"] in _EXPECTED:
        return replace(_EXPECTED[item["type"]], values=item.get("ctx", {}))
    return verbatim(item["msg"].partition(" should ")[2].removeprefix("be ") or item["msg"])


def _problems(cls: type[Spec], error: pydantic.ValidationError) -> list[Message]:
    known = list(cls.model_fields)
    found = sorted(error.errors(), key=lambda item: item["type"] != "extra_forbidden")
    problems: list[Message] = []
    for item in found:
        key = tuple(str(part + 1 if isinstance(part, int) else part) for part in item["loc"] if part != "[key]")
        cause = item.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            problems += [p.under(*key) for p in cause.problems]
        elif item["type"] == "extra_forbidden":
            problems.append(problem(unknown("key", key[-1], known), key[:-1]))
        elif item["type"] == "missing":
            # A misspelt key is one fault, not two.
            if not any(p.values.get("suggestion") == key[-1] for p in problems):
                problems.append(problem("this key is missing; add it", key))
        else:
            problems.append(
                problem("expected {wanted}; got {given}", key, wanted=_wanted(item), given=shown(item["input"]))
            )
    return problems


class Spec(pydantic.BaseModel):
    """Immutable settings that raise `InputError` for anything wrong."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True, validate_default=True
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except pydantic.ValidationError as error:
            raise InputError(_problems(type(self), error)) from None

    def __hash__(self) -> int:
        return id(self)


def plain(value: Any, *, stored: bool) -> Any:
    """Settings as nested dicts and lists; if `stored`, with priors and tables as JSON too."""
    if isinstance(value, Spec):
        value = {name: item for name, item in value if name in type(value).model_fields and item is not None}
    if isinstance(value, Mapping):
        found = {key: plain(item, stored=stored) for key, item in value.items()}
        return {key: item for key, item in found.items() if item is not None}
    if isinstance(value, list | tuple):
        return [plain(item, stored=stored) for item in value]
    if stored and isinstance(value, Table):
        return value.to_json()
    return value.to_spec() if stored and hasattr(value, "to_spec") else value


def priors_in(value: Any, key: str = "") -> Iterator[tuple[str, Prior]]:
    """Every prior among some plain settings, those inside a pool too, with its dotted key."""
    if isinstance(value, Prior):
        yield key, value
        value = getattr(value, "components", ())
    if isinstance(value, Mapping | list | tuple):
        for name, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from priors_in(item, f"{key}.{name}".lstrip("."))


def study_path(given: str | Path) -> Path:
    """The file that a study names."""
    return BASE.get() / str(given).replace("\\", "/")


def from_file(cls: type[Spec], key: str | None = None) -> BeforeValidator:
    """Lets a table of settings be given as the path of a TOML file that holds it, perhaps under `key`."""

    def load(value: Any) -> Any:
        if not isinstance(value, str | Path):
            return value
        path = study_path(value)
        with located(file=str(path)), relative_to(path.parent):
            found = cls(**read_toml(path))
        return getattr(found, key) if key else found

    return BeforeValidator(load)


@dataclass(frozen=True)
class Takes:
    """Marks a type with what a study file may give for it: a form of `keys.toml`, and its numbers' range."""

    form: str
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False


def _number(value: Any) -> Any:
    if isinstance(value, bool | str):
        raise InputError("expected a number; got {value}", value=shown(value))
    return value.item() if isinstance(value, np.generic) else value


def _name(value: Any) -> Any:
    if isinstance(value, str) and (not value.strip() or not value.isprintable() or len(value) > 200):
        raise InputError("expected a name of 1 to 200 printable characters; got {value}", value=shown(value))
    return value


def as_columns(value: Any) -> str | list[str]:
    """A column's name, or several."""
    names = list(value) if isinstance(value, list | tuple) else [value]
    if not 1 <= len(names) <= 6 or not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(
            "expected a column's name, or a list of up to six different ones; got {value}", value=shown(value)
        )
    return [_name(name) for name in names] if len(names) > 1 else _name(names[0])


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Name = Annotated[str, BeforeValidator(_name), Takes("name")]
Columns = Annotated[str | list[str], BeforeValidator(as_columns), Takes("columns")]
Month = Annotated[str, BeforeValidator(lambda value: months.label(months.number(value))), Takes("month")]
Identifier = Annotated[str, BeforeValidator(check_name)]
