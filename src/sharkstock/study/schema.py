"""A JSON Schema of the study file, for editors, made from the settings and the docstrings of their fields.

It accepts every study that `check` accepts. Where it cannot tell what an option takes, it takes anything.
"""

import ast
import inspect
import json
import re
import sys
import textwrap
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BeforeValidator, PlainValidator
from pydantic.fields import FieldInfo

from sharkstock.core.distributions import Distribution
from sharkstock.core.errors import refuse
from sharkstock.core.settings import Settings
from sharkstock.study import shapes
from sharkstock.study.file import Header
from sharkstock.study.kinds import KINDS, analysis_of
from sharkstock.study.shapes import ANYTHING, Named, Shape, by_name, either, keys, listed
from sharkstock.tables import TableOptions

_TITLE = "sharkstock study"
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean"}

#: Settings also take "30" for 30 and "yes" for true. Put as a negative, so that editors do not offer these.
_LENIENT = {
    "number": {"not": {"type": ["object", "array", "number"]}, "pattern": r"^\s*[-+]?[\d.][\d._eE+-]*\s*$"},
    "boolean": {"not": {"type": ["object", "array", "boolean"]}, "pattern": r"^\w{1,5}$"},
}


def _unknown(name: str) -> Shape:
    return {"$comment": f"{name} has no entry in study/shapes.py"}


def study_schema() -> dict[str, Any]:
    """The schema in draft 7, which editors support best."""
    parts = {
        "tables": by_name(TableOptions) | {"description": "One heading a table: `[tables.NAME]`."},
        "inputs": by_name(either(shapes.NUMBER, Distribution))
        | {"description": 'Values that several analyses share, as "inputs.NAME".'},
    }
    for kind in sorted(KINDS):
        heading = {"description": f"One heading an analysis: `[{kind}.NAME]`."}
        parts[kind] = by_name(analysis_of(kind).settings) | heading
    definitions: dict[str, Any] = {}
    root = _resolve(keys(_group(Header)["properties"] | parts), definitions)
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": _TITLE}
    return head | root | {"definitions": definitions}


def write_schema(path: Path) -> None:
    if path.suffix.lower() != ".json":  # or `schema study.toml` would replace the study
        raise refuse(str(path), "should end in .json, as in study.schema.json.")
    try:
        if path.exists() and json.dumps(_TITLE).encode() not in path.read_bytes()[:200]:
            raise refuse(str(path), "exists, and is not an earlier schema. Choose another name.")
        path.write_text(json.dumps(study_schema(), indent=1) + "\n", encoding="utf-8")
    except OSError as error:
        raise refuse(str(path), f"cannot be written: {error.strerror}.") from None


def _resolve(shape: Shape, definitions: dict[str, Any]) -> Any:
    """Plain JSON, with each group and named shape moved to `definitions`."""
    if isinstance(shape, dict):
        return {key: _resolve(each, definitions) for key, each in shape.items()}
    if isinstance(shape, list):
        return [_resolve(each, definitions) for each in shape]
    if isinstance(shape, Named):
        notes = {"title": shape.title, "description": shape.description}
        return _define(shape.title.replace(" ", "_"), lambda: shape.shape | notes, definitions)
    if isinstance(shape, type) and issubclass(shape, Settings):
        return _define(_name(shape), lambda: _widened_group(shape), definitions)
    return _resolve(_of_type(shape), definitions) if isinstance(shape, type) else shape


def _define(name: str, make: Callable[[], Shape], definitions: dict[str, Any]) -> Shape:
    if name not in definitions:
        definitions[name] = ANYTHING  # holds its place in the order, and ends any recursion
        definitions[name] = _resolve(make(), definitions)
    return {"$ref": f"#/definitions/{name}"}


def _name(group: type) -> str:
    return f"{group.__module__.removeprefix('sharkstock.')}.{group.__name__}"


def _widened_group(group: type[Settings]) -> Shape:
    decorators = group.__pydantic_decorators__
    validators: list[Any] = [*decorators.model_validators.values(), *decorators.field_validators.values()]
    if _name(group) in shapes.GROUPS:
        shape = shapes.GROUPS[_name(group)](_group(group))
    elif any(each.info.mode in ("before", "plain") for each in validators):
        shape = either(_group(group), _unknown(_name(group)))
    else:
        shape = _group(group)
    return shape | ({"description": " ".join(group.__doc__.split())} if group.__doc__ else {})


def _group(group: type[Settings]) -> Shape:
    docstrings = {name: text for base in group.__mro__[::-1] for name, text in _docstrings(base).items()}
    properties = {}
    for name, field in group.model_fields.items():
        shape = _of_type(field.annotation, field.metadata)
        notes = {"description": docstrings.get(name), "default": _default(field)}
        properties[field.alias or name] = (shape if isinstance(shape, dict) else {"allOf": [shape]}) | {
            key: note for key, note in notes.items() if note is not None
        }
    required = [field.alias or name for name, field in group.model_fields.items() if field.is_required()]
    return keys(properties, required)


@cache
def _docstrings(group: type) -> dict[str, str]:
    """Read here, as pydantic would read the source of every group on every run."""
    if not issubclass(group, Settings):
        return {}
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(group))).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(field.target): " ".join(str(after.value.value).split())
        for field, after in pairwise(definition.body)
        if isinstance(field, ast.AnnAssign)
        and isinstance(after, ast.Expr)
        and isinstance(after.value, ast.Constant)
    }


def _default(field: FieldInfo) -> Any:
    """As it would be written, or None if there is nothing to write."""

    def written(given: Any) -> Any:
        if isinstance(given, list | tuple):
            items = [written(each) for each in given]
            return items if items and None not in items else None
        if hasattr(given, "by_sex"):  # a value of a population model
            return written(given.by_sex[0])
        return given if isinstance(given, str | int | float) and given != "" else None

    return written(field.get_default(call_default_factory=True))


def _of_type(annotation: Any, markers: Sequence[Any] = ()) -> Shape:
    if get_origin(annotation) is Annotated:
        inner, *own = get_args(annotation)
        return _of_type(inner, [*own, *markers])
    markers = [each for marker in markers for each in getattr(marker, "metadata", [marker])]
    readers = [marker.func for marker in markers if isinstance(marker, PlainValidator)]
    bounds = {
        word: getattr(marker, key)
        for marker in markers
        for key, word in _BOUNDS.items()
        if hasattr(marker, key)
    }
    shape = _of_reader(readers[-1]) if readers else _of_bare_type(annotation, bounds)
    for marker in markers:
        if isinstance(marker, BeforeValidator):
            name = _marker_name(marker)
            shape = (
                shapes.SHORTHANDS[name](shape) if name in shapes.SHORTHANDS else either(shape, _unknown(name))
            )
    return shape


def _of_reader(reader: Any) -> Shape:
    name = reader.__qualname__.partition(".")[0]
    shape = shapes.READERS.get(name, _unknown(name))
    return shape(**inspect.getclosurevars(reader).nonlocals) if inspect.isfunction(shape) else shape


def _marker_name(marker: BeforeValidator) -> str:
    if re.fullmatch(r"\w+", name := marker.func.__name__):
        return name
    beside = vars(sys.modules[marker.func.__module__]).items()
    return next(
        (key for key, each in beside if any(marker is part for part in (each, *get_args(each)))), name
    )


def _of_bare_type(annotation: Any, bounds: dict[str, float]) -> Shape:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        kept = [each for each in arguments if each is not NoneType]  # TOML has no null
        return either(*(_of_type(each) if get_origin(each) else _of_bare_type(each, bounds) for each in kept))
    if origin is Literal:
        return shapes.words(*arguments)
    if origin is list or (origin is tuple and arguments[-1] is ...):
        return listed(_of_type(arguments[0]))
    if origin is tuple:
        size = {"minItems": len(arguments), "maxItems": len(arguments)}
        return listed([_of_type(each) for each in arguments]) | size
    if origin is dict:
        names = {"propertyNames": _of_type(arguments[0])} if get_origin(arguments[0]) is Literal else {}
        return by_name(_of_type(arguments[1])) | names
    if annotation is str:
        return shapes.TEXT
    if annotation in _TYPES:
        lenient = "boolean" if annotation is bool else "number"
        spelt = Named(f"{lenient} as text", "", _LENIENT[lenient])
        return either({"type": _TYPES[annotation], **bounds}, spelt)
    if isinstance(annotation, type) and issubclass(annotation, Settings):
        return annotation
    return ANYTHING if annotation is Any else _unknown(str(annotation))
