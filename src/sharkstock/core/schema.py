"""How an option with a reader of its own says what may be written for it, through pydantic's JSON Schema hooks.

A reader gives pydantic a type: `PlainValidator(read, json_schema_input_type=one_or_many(NUMBER_INPUT))`.
The types made here check nothing, and cost nothing until a schema is asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any

from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler, GetPydanticSchema, TypeAdapter
from pydantic.json_schema import JsonSchemaValue
from pydantic_core import CoreSchema, core_schema


@cache
def core_schema_of(written: Any, name: str | None = None) -> CoreSchema:
    """Wrapped, so that a handler treats it as a whole schema. One with a name becomes a definition."""
    named = core_schema.union_schema([TypeAdapter(written).core_schema], ref=name)
    return core_schema.definitions_schema(named, [])


def takes(written: Any) -> GetPydanticSchema:
    """Marks a field that is read before pydantic meets it with the type that a user writes."""
    return GetPydanticSchema(get_pydantic_json_schema=lambda _, handler: handler(core_schema_of(written)))


def named(title: str, description: str, written: Any) -> Any:
    """A type that the schema defines once, and that has an entry in the key reference."""

    def define(_: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        reference = handler(core_schema_of(written, title))
        handler.resolve_ref_schema(reference).update(title=title, description=description)
        return reference

    return Annotated[Any, GetPydanticSchema(get_pydantic_json_schema=define)]


def group(keys: Mapping[str, Any], required: Sequence[str] = (), *, is_open: bool = False) -> Any:
    """The type of a group of keys that has no `Settings` class. An open one takes other keys too."""

    def describe(_: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        properties = {key: handler(core_schema_of(written)) for key, written in keys.items()}
        shape = {"type": "object", "properties": properties, "additionalProperties": is_open}
        return shape | ({"required": list(required)} if required else {})

    return Annotated[Any, GetPydanticSchema(get_pydantic_json_schema=describe)]


def one_or_many(written: Any) -> Any:
    return written | list[written]


@dataclass(frozen=True, eq=False)
class Shorthand:
    """Lets an option also be written as `short`, by default one item of its list. `expand` gives the full form."""

    expand: Callable[[Any], Any]
    short: Any = None

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self.expand, handler(source))

    def __get_pydantic_json_schema__(self, own: CoreSchema, handler: GetJsonSchemaHandler) -> JsonSchemaValue:
        full = handler(own)
        return {"anyOf": [handler(core_schema_of(self.short)) if self.short else full["items"], full]}
