"""Declares each option once, as a field of a dataclass beside the code that uses it.

    @dataclass(frozen=True, kw_only=True, eq=False)
    class StreamOptions(Options):
        span_s: float = option(10.0, "Span", "How much is shown.", unit="s", limits=(0, 60))

From that come its check, the signature of whatever `takes` the dataclass, its entry in the
docstring and the reference, its flag (`cli/flags.py`), and its field in Companion
(`grc/generate.py`). An option that several dataclasses share is an `Option`, which each calls.
"""

import inspect
import re
import textwrap
from collections import abc
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import wraps
from types import NoneType, UnionType
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar, Union, get_args, get_origin

from . import checks
from .errors import SettingError

REQUIRED: Any = MISSING
UNLIMITED = 2**53
_ARGS = re.compile(r"^Args:\n(?: {4}.*\n)*", re.MULTILINE)

Arguments = ParamSpec("Arguments")
First = TypeVar("First")
Result = TypeVar("Result")
Public = TypeVar("Public")
Group = TypeVar("Group", bound="Options")


@dataclass(frozen=True)
class Option:
    default: Any
    label: str  # in Companion, ahead of the unit
    help: str
    unit: str = ""
    limits: tuple[float, float] | None = None  # the least and the most, of a single number
    choices: Mapping[Any, str] | None = None  # each value, with its label in Companion
    # On the command line:
    flag: str | None = ""  # empty is the name with dashes, and None is no flag
    argparse: Mapping[str, Any] | None = None  # for `add_argument`, where the type does not say it
    # In Companion. Conditions are Python, in terms of the block's other fields.
    in_companion: bool = True
    tab: str = ""  # empty is the first, which is for what a newcomer must set
    drawn: bool = False  # on the canvas
    shown: str = ""  # the condition under which it applies
    field_default: str | None = None  # where that is not `default`
    field_type: str = ""  # where the annotation does not say it
    function_label: str = ""  # of a second field, for a function in place of the choices

    def __call__(self, **changes: Any) -> Any:
        """As a dataclass's field, perhaps with another default, tab or help."""
        own = replace(self, **changes)
        return field(default=own.default, metadata={"option": own})


def option(default: Any, label: str, help: str, **more: Any) -> Any:
    """A field that only one dataclass has."""
    return Option(default, label, help, **more)()


class Declared(NamedTuple):
    """An option, with the name and the annotation of its field."""

    name: str
    annotation: Any
    option: Option

    @property
    def kinds(self) -> set[Any]:
        """The annotation's alternatives, such as {float, Sequence} or {int, NoneType}."""
        is_union = get_origin(self.annotation) in (Union, UnionType)
        parts = get_args(self.annotation) if is_union else [self.annotation]
        return {get_origin(part) or part for part in parts}

    def checked(self, value: Any) -> Any:
        kinds, limits, choices = self.kinds, self.option.limits, self.option.choices
        if kinds == {bool}:
            return bool(value)
        if NoneType in kinds and (value is None or (isinstance(value, str) and not value)):
            return None
        if limits:
            check = checks.number if float in kinds else checks.integer
            return check(self.name, value, *limits)  # type: ignore[arg-type]
        if choices and abc.Callable in kinds:
            if not (callable(value) or (isinstance(value, str) and value in choices)):
                raise SettingError(
                    f"{self.name} is {value!r}; choose one of {', '.join(choices)}, or give a "
                    "function"
                )
        elif choices and abc.Sequence not in kinds:
            checks.choice(self.name, value, choices)
        return value


def declared(group: type) -> dict[str, Declared]:
    return {
        each.name: Declared(each.name, each.type, each.metadata["option"])
        for each in fields(group)
        if "option" in each.metadata
    }


@dataclass(frozen=True, eq=False)
class Options:
    """Checks each option alone. A subclass extends `__post_init__` to check them together."""

    def __post_init__(self) -> None:
        for name, each in declared(type(self)).items():
            object.__setattr__(self, name, each.checked(getattr(self, name)))

    @classmethod
    def checked(cls, name: str, value: Any) -> Any:
        """For a setter, or a message."""
        return declared(cls)[name].checked(value)

    def values(self, *groups: type) -> dict[str, Any]:
        """Those of the options that these base classes declare."""
        return {name: getattr(self, name) for group in groups for name in declared(group)}


def _with_signature(function: Any, group: Any, leading: int) -> Any:
    """The function's last parameter is spread out into the fields of `group`."""
    own, spread = inspect.signature(function), inspect.signature(group).parameters.values()
    signature = own.replace(parameters=[*[*own.parameters.values()][:leading], *spread])

    @wraps(function)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        try:
            given = signature.bind(*args, **kwargs).arguments
        except TypeError as error:
            name = function.__qualname__.removesuffix(".__init__")
            raise TypeError(f"{name}() {error}") from None
        first = [given.pop(name) for name in [*own.parameters][:leading]]
        return function(*first, group(**given))

    types = {name: parameter.annotation for name, parameter in signature.parameters.items()}
    wrapper.__annotations__ = {name: kind for name, kind in types.items() if kind is not own.empty}
    vars(wrapper).update(__signature__=signature, options=group)
    return wrapper


def takes(
    group: Callable[Arguments, Group],
) -> Callable[[Callable[[First, Group], Result]], Callable[Concatenate[First, Arguments], Result]]:
    """Gives `f(first, options)` the fields of `group` as its arguments, for editors too."""
    return lambda function: _with_signature(function, group, 1)


def takes_only(
    group: Callable[Arguments, Group],
) -> Callable[[Callable[[Group], Result]], Callable[Arguments, Result]]:
    """As `takes`, for `f(options)`."""
    return lambda function: _with_signature(function, group, 0)


def options_of(item: Any) -> dict[str, Declared]:
    """Of a class or a function that `takes` them."""
    function: Any = item.__init__ if inspect.isclass(item) else item
    return declared(function.options)


def described(item: Public) -> Public:
    """Adds the options to the `Args:` of a docstring, in the signature's order."""
    if not item.__doc__:  # `python -OO` strips docstrings
        return item
    text, options = inspect.cleandoc(item.__doc__) + "\n", options_of(item)
    if not _ARGS.search(text):
        text = re.sub(r"(\nReturns:|\Z)", r"\nArgs:\n\1", text, count=1)
    lines = [
        f"    {line}\n"
        for name in inspect.signature(item).parameters  # type: ignore[arg-type]
        if name in options
        for line in textwrap.wrap(
            f"{name}: {options[name].option.help}", 88, subsequent_indent=" " * 4
        )
    ]
    item.__doc__ = _ARGS.sub(lambda section: section[0] + "".join(lines), text, count=1)
    return item
