"""The base of every group of options, and validation errors put in plain words."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError
from pydantic import model_validator as validator
from pydantic_core import ErrorDetails

from sharkstock.core.errors import InputError, Problem, suggest
from sharkstock.core.schema import Shorthand, named

_PLAIN = {
    "missing": "is required. Add it.",
    "model_type": "should be a group of keys, such as { key = value }.",
    "dict_type": "should be a group of keys, such as { key = value }.",
    "list_type": "should be a list in square brackets.",
    "tuple_type": "should be a list in square brackets.",
}


class Settings(BaseModel):
    """Options that cannot change once checked. A field's docstring is its entry in the manual."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        arbitrary_types_allowed=True,
        allow_inf_nan=False,
        use_attribute_docstrings=False,
        defer_build=True,
    )
    #: For the schema: the type that may be written in place of the keys, where a validator expands one.
    shorthand: ClassVar[Any] = None

    @validator(mode="wrap")
    @classmethod
    def _explain(cls, given: Any, handler: ModelWrapValidatorHandler[Self]) -> Self:
        """Reword errors here, where the known keys are at hand for a suggestion."""
        try:
            return handler(given)
        except ValidationError as error:
            known = [field.alias or name for name, field in cls.model_fields.items()]
            raise InputError(*(p for detail in error.errors() for p in _reword(detail, known))) from None


S = TypeVar("S", bound=Settings)


def parse(kind: type[S], options: Any, context: Any = None) -> S:
    """Check options, raising one InputError that lists every problem."""
    try:
        return kind.model_validate(options, context=context)
    except ValidationError as error:
        raise InputError(*(p for detail in error.errors() for p in _reword(detail, []))) from None


def _reword(detail: ErrorDetails, known: list[str]) -> list[Problem]:
    key = ""
    for part in detail["loc"]:
        key += f"[{part + 1}]" if isinstance(part, int) else f".{part}" if key else str(part)
    context: Mapping[str, Any] = detail.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, InputError):
        return [problem.under(key) for problem in cause.problems]
    if isinstance(cause, Exception):
        message = str(cause)
    elif detail["type"] == "extra_forbidden":
        message = f"is not a known key. {suggest(detail['loc'][-1], known)}"
    elif detail["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        message = f"{detail['input']!r} is not an option. {suggest(detail['input'], choices)}"
    else:
        reason = detail["msg"].removeprefix("Input ")
        message = _PLAIN.get(detail["type"], f"{reason}; found {repr(detail['input'])[:60]}.")
    return [Problem(key, message)]


TABLE_INPUT = named("table name", "The NAME of a `[tables.NAME]`, or an analysis that gives a table.", str)

#: Lets a list of one be written without its brackets: Annotated[list[X], ONE_OR_MANY].
ONE_OR_MANY = Shorthand(lambda given: given if isinstance(given, list | tuple) else [given])

#: Lets a table with no options stand by itself: catch = "landings".
BARE_TABLE = Shorthand(
    lambda given: given if given is None or isinstance(given, Mapping) else {"table": given}, TABLE_INPUT
)
