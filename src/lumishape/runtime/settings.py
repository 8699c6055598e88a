"""Groups of settings: dataclasses whose fields have a default, a range and a description, which pydantic enforces."""

import inspect
import json
import operator
import textwrap
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from functools import cached_property, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic

from lumishape.runtime.checks import InputError, near_miss

_TYPE_WORDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    Callable: "a function or module of your own",
    Mapping: "a dictionary",
}
_LIMIT_WORDS = {"ge": "of at least", "gt": "above", "le": "at most", "lt": "below"}


@dataclass(frozen=True)
class Rule:
    """The values that one setting takes: a type, limits on its numbers, and the choices for its text.

    >>> Rule(float | str, {"gt": 0, "le": 1}, ("best",)).words
    'a number above 0 and at most 1, or best'
    """

    hint: Any
    limits: Mapping[str, float] = field(default_factory=dict)
    choices: tuple[str, ...] = ()

    @cached_property
    def kinds(self) -> list[Any]:
        is_union = typing.get_origin(self.hint) in (UnionType, typing.Union)
        return [typing.get_origin(kind) or kind for kind in (typing.get_args(self.hint) if is_union else [self.hint])]

    @property
    def is_plain(self) -> bool:
        """False for arrays and other objects, which the class that takes them checks itself."""
        return all(kind in _TYPE_WORDS or kind is NoneType for kind in self.kinds)

    @property
    def words(self) -> str:
        return ", or ".join(self._words_for(kind) for kind in self.kinds if kind is not NoneType)

    def _words_for(self, kind: Any) -> str:
        if kind is str and self.choices:
            return ("one of " if len(self.choices) > 1 else "") + ", ".join(self.choices)
        if kind not in (int, float) or not self.limits:
            return _TYPE_WORDS[kind]
        shown = {name: f"{limit:g}" if kind is float else str(limit) for name, limit in self.limits.items()}
        if set(shown) == {"ge", "le"}:
            return f"{_TYPE_WORDS[kind]} from {shown['ge']} to {shown['le']}"
        return f"{_TYPE_WORDS[kind]} " + " and ".join(f"{_LIMIT_WORDS[name]} {shown[name]}" for name in shown)

    @cached_property
    def _adapter(self) -> pydantic.TypeAdapter[Any]:
        limits: Any = self.limits
        narrowed = {
            int: Annotated[int, pydantic.Field(**limits)],
            float: Annotated[float, pydantic.Field(allow_inf_nan=False, **limits)],
            str: Literal[self.choices] if self.choices else str,
        }
        return pydantic.TypeAdapter(reduce(operator.or_, (narrowed.get(kind, kind) for kind in self.kinds)))

    def checked(self, key: str, value: Any) -> Any:
        """Return the value, with NumPy's scalars as Python's, and 1e3 as 1000 where a whole number is wanted."""
        if isinstance(value, np.generic):
            value = value.item()
        if int in self.kinds and isinstance(value, float) and value.is_integer():
            value = int(value)
        try:
            self._adapter.validate_python(value, strict=True)
        except pydantic.ValidationError:
            raise InputError(f"{key} must be {self.words} (got {value!r}){near_miss(value, self.choices)}") from None
        return value


def checked(key: str, value: Any, hint: Any, choices: Collection[str] = (), **limits: float) -> Any:
    """Check an argument that is no field of a group, or whose limits depend on other settings."""
    return Rule(hint, limits, tuple(choices)).checked(key, value)


def setting(
    default: Any, description: str, choices: Collection[str] = (), needs: str = "", takes: str = "", **limits: float
) -> Any:
    """Declare a field of a `SettingsGroup`. The limits are pydantic's: ge, gt, le and lt.

    A class as the default is called for each instance. `needs` says when the setting has any effect, by another one
    of its group, as in "reflections=first or all". `takes` tells the manual which values it has, if its type does not.
    """
    metadata = {"description": description, "choices": tuple(choices), "limits": limits, "needs": needs, "takes": takes}
    if isinstance(default, type):
        return field(default_factory=default, metadata=metadata)
    return field(default=default, metadata=metadata)


class SettingsGroup:
    """The base of a dataclass of `setting`s. It checks them, and lists them in the class's docstring.

    `prefix` is what the config puts before their names, such as "link.". A subclass checks their combinations in its
    own `__post_init__`.
    """

    _prefix: ClassVar[str] = ""
    _rules: ClassVar[dict[str, Rule]] = {}
    _descriptions: ClassVar[dict[str, str]] = {}

    def __init_subclass__(cls, prefix: str | None = None) -> None:
        if prefix is not None:
            cls._prefix = prefix
        hints = inspect.get_annotations(cls)
        own = {name: part.metadata for name, part in vars(cls).items() if isinstance(part, Field)}
        own = {name: metadata for name, metadata in own.items() if "description" in metadata}
        cls._rules = cls._rules | {name: Rule(hints[name], own[name]["limits"], own[name]["choices"]) for name in own}
        cls._descriptions = {name: metadata["description"] for name, metadata in own.items()} | cls._descriptions
        if cls.__doc__ and cls._descriptions:
            arguments = (f"{name}: {description}" for name, description in cls._descriptions.items())
            lines = (textwrap.fill(each, 116, initial_indent=" " * 4, subsequent_indent=" " * 8) for each in arguments)
            cls.__doc__ = "\n".join([inspect.cleandoc(cls.__doc__), "", "Args:", *lines])

    def __post_init__(self) -> None:
        for name, rule in self._rules.items():
            if rule.is_plain:
                key = name if name == "receiver" else self._prefix + name  # the config gives all methods one receiver
                object.__setattr__(self, name, rule.checked(key, getattr(self, name)))

    @classmethod
    def documented(cls) -> dict[str, tuple[str, str]]:
        """Return each setting's values in words, and its description."""
        found = {}
        for part in fields(cls):  # type: ignore[arg-type]
            rule, metadata = cls._rules[part.name], part.metadata
            values = metadata["takes"] or (rule.words if rule.is_plain else "a list")
            condition = f" It acts only with `{cls._prefix}{metadata['needs']}`." if metadata["needs"] else ""
            found[part.name] = values, metadata["description"] + condition.replace(" or ", "` or `")
        return found

    @classmethod
    def idle(cls, values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
        """Yield each key that has no effect among these values of the config, and why."""
        for part in fields(cls):  # type: ignore[arg-type]
            other, _, wanted = part.metadata.get("needs", "").partition("=")
            if other in values and json.dumps(values[other]).strip('"') not in wanted.split(" or "):
                yield prefix + part.name, f"without {prefix}{other}={wanted}"

    @classmethod
    def from_config(cls, values: Mapping[str, Any] | None) -> Self:
        """Make the group from its part of a config, and refuse a key that it does not have."""
        known = [part.name for part in fields(cls)]  # type: ignore[arg-type]
        for key in values or {}:
            if key not in known:
                raise InputError(f"there is no setting {cls._prefix}{key}{near_miss(key, known)}")
        return cls(**values or {})


def checked_columns(key: str, value: Any) -> tuple[int | str, ...] | None:
    """Return a choice of a table's columns, each a name or a number from 1."""
    if value is None:
        return None
    columns = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else []
    if not columns or len(set(map(str, columns))) < len(columns):
        raise InputError(f"{key} must list different columns, such as [2,3] or [RSS1,RSS2] (got {value!r})")
    return tuple(checked(f"each of {key}", column, int | str, ge=1) for column in columns)
