"""A JSON Schema of the study file, for editors, which pydantic makes from the settings.

It accepts every study that `check` accepts. An option with a reader of its own says what it takes where it is
defined: see `core/schema.py`.
"""

import ast
import inspect
import json
import sys
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import GenericAlias
from typing import Any

from pydantic import Field, StrictFloat, create_model
from pydantic.json_schema import CoreRef, GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from sharkstock.core.distributions import Distribution
from sharkstock.core.errors import refuse
from sharkstock.core.schema import core_schema_of
from sharkstock.core.settings import Settings
from sharkstock.study.file import Header
from sharkstock.study.kinds import KINDS, analysis_of
from sharkstock.tables import TableOptions

_TITLE = "sharkstock study"

#: Settings also take "30" for 30 and "yes" for true. Put as a negative, so that editors do not offer these.
_AS_TEXT = {
    "number_as_text": {
        "not": {"type": ["object", "array", "number"]},
        "pattern": r"^\s*[-+]?[\d.][\d._eE+-]*\s*$",
    },
    "boolean_as_text": {"not": {"type": ["object", "array", "boolean"]}, "pattern": r"^\w{1,5}$"},
}


def study_schema() -> dict[str, Any]:
    """The schema in draft 7, which editors support best."""
    parts = {
        "tables": (TableOptions, "One heading a table: `[tables.NAME]`."),
        "inputs": (StrictFloat | Distribution, 'Values that several analyses share, as "inputs.NAME".'),
    }
    for kind in sorted(KINDS):
        parts[kind] = analysis_of(kind).settings, f"One heading an analysis: `[{kind}.NAME]`."
    fields: dict[str, Any] = {
        name: (GenericAlias(dict, (str, each)), Field({}, description=text))
        for name, (each, text) in parts.items()
    }
    study = create_model("Study", __base__=Header, **fields)
    schema = study.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_ForToml)
    definitions = schema.pop("$defs")
    # Model values hold one another, which their type cannot say while it is being defined.
    definitions["inner_value"]["anyOf"] = [{"$ref": "#/definitions/model_value"}]
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": _TITLE}
    return head | schema | {"definitions": definitions}


def write_schema(path: Path) -> None:
    if path.suffix.lower() != ".json":  # or `schema study.toml` would replace the study
        raise refuse(str(path), "should end in .json, as in study.schema.json.")
    try:
        if path.exists() and json.dumps(_TITLE).encode() not in path.read_bytes()[:200]:
            raise refuse(str(path), "exists, and is not an earlier schema. Choose another name.")
        path.write_text(json.dumps(study_schema(), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise refuse(str(path), f"cannot be written: {error.strerror}.") from None


class _ForToml(GenerateJsonSchema):
    """Draft 7, for a file with no null, with keys in the order of their classes."""

    def sort(self, value: JsonSchemaValue, parent_key: str | None = None) -> JsonSchemaValue:
        return value

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def literal_schema(self, schema: core_schema.LiteralSchema) -> JsonSchemaValue:
        return {"enum": list(schema["expected"])}

    def float_schema(self, schema: core_schema.FloatSchema) -> JsonSchemaValue:
        return self._or_text(super().float_schema(schema), "number_as_text", schema.get("strict"))

    def int_schema(self, schema: core_schema.IntSchema) -> JsonSchemaValue:
        return self._or_text(super().int_schema(schema), "number_as_text", schema.get("strict"))

    def bool_schema(self, schema: core_schema.BoolSchema) -> JsonSchemaValue:
        return self._or_text(super().bool_schema(schema), "boolean_as_text", schema.get("strict"))

    def _or_text(self, shape: JsonSchemaValue, name: str, is_strict: bool | None) -> JsonSchemaValue:
        defs_ref, reference = self.get_cache_defs_ref_schema(CoreRef(name))
        self.definitions[defs_ref] = _AS_TEXT[name]
        return shape if is_strict else {"anyOf": [shape, reference]}

    def tuple_schema(self, schema: core_schema.TupleSchema) -> JsonSchemaValue:
        shape = super().tuple_schema(schema)
        return {"items" if key == "prefixItems" else key: each for key, each in shape.items()}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        default = _as_written(schema.get("default"))
        return self.generate_inner(schema["schema"]) | ({} if default is None else {"default": default})

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        """Each key described by its docstring, and the group's shorthand beside its keys."""
        group, settings = super().model_schema(schema), schema["cls"]
        del group["title"]
        docstrings = {key: text for base in settings.__mro__[::-1] for key, text in _docstrings(base).items()}
        for key, field in settings.model_fields.items():
            shape = group["properties"][field.alias or key]
            if "$ref" in shape:  # draft 7 ignores whatever stands beside a reference
                shape["allOf"] = [{"$ref": shape.pop("$ref")}]
            if key in docstrings:
                shape["description"] = docstrings[key]
        notes = {"description": " ".join(group.pop("description").split())} if "description" in group else {}
        if settings.shorthand:
            group = {"anyOf": [self.generate_inner(core_schema_of(settings.shorthand)), group]}
        return group | notes


def _docstrings(settings: type) -> dict[str, str]:
    """Read here, as `use_attribute_docstrings` would read the source of every group on every run."""
    definition = issubclass(settings, Settings) and _classes(settings.__module__).get(settings.__name__)
    if not definition:
        return {}
    return {
        ast.unparse(field.target): " ".join(str(after.value.value).split())
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(after, ast.Expr)
        and isinstance(after.value, ast.Constant)
    }


@cache
def _classes(module: str) -> dict[str, ast.ClassDef]:
    statements = ast.parse(inspect.getsource(sys.modules[module])).body
    return {each.name: each for each in statements if isinstance(each, ast.ClassDef)}


def _as_written(default: Any) -> Any:
    """A default as a study would give it, or None if there is nothing to write."""
    if isinstance(default, list | tuple):
        items = [_as_written(each) for each in default]
        return items if items and None not in items else None
    if hasattr(default, "by_sex"):  # a value of a population model
        return _as_written(default.by_sex[0])
    return default if isinstance(default, str | int | float) and default != "" else None
