"""Every key that can refer to another analysis, read from the settings' declared types."""

from collections import defaultdict
from functools import cache

from sharkstock.study.schema import study_schema

_SORTS = {
    "table_name": "table",
    "reference": "whole",
    **dict.fromkeys(["uncertain_number", "model_value", "model_value_by_sex", "inner_value"], "number"),
}


def _walk(shape, path, definitions):
    if name := shape.get("$ref", "").rpartition("/")[2]:
        if sort := _SORTS.get(name, "curve" if "curve" in name else None):
            yield path, sort
        else:
            yield from _walk(definitions[name], path, definitions)
    if shape.get("title", "").endswith(" result"):
        yield path, "whole"
    for key, part in shape.get("properties", {}).items():
        yield from _walk(part, (*path, key), definitions)
    for word in ("anyOf", "allOf", "items", "additionalProperties"):
        parts = shape.get(word)
        for part in parts if isinstance(parts, list) else [parts] * isinstance(parts, dict):
            yield from _walk(part, path, definitions)


@cache
def _sorts_by_key():
    schema, found = study_schema(), defaultdict(set)
    for path, sort in _walk(schema, (), schema["definitions"]):
        is_prior = path[0] == "production" or "priors" in path
        # `catch = "x"` and `catch = { table = "x" }` are one key, and so are `r = "x"` and its prior.
        if path[-1] == "prior" or (path[-1] == "table" and sort in found[".".join(path[:-1])]):
            path = path[:-1]
        found[".".join(path)].add("number" if is_prior and sort == "whole" else sort)
    return found


def keys_within_a_value(sort):
    """As "trend.rate". They are the same at every key that takes a model value."""
    definitions = study_schema()["definitions"]
    found = _walk(definitions["model_value"], (), definitions)
    return sorted({".".join(path) for path, own in found if path and own == sort})


def keys(*sorts):
    """As "population.fleets.selectivity", without the names that a user gives to fleets and the like."""
    return sorted(key for key, own in _sorts_by_key().items() if own & set(sorts))
