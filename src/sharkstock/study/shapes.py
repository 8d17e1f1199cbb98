"""What may be written for the options that have readers of their own, as pieces of JSON Schema.

A piece may hold a `Named` piece or a Settings class, which `schema.py` turns into references.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sharkstock.core.distributions import Distribution
from sharkstock.curves.curve import Curve
from sharkstock.curves.litter import LITTER
from sharkstock.curves.ogives import OGIVES
from sharkstock.curves.selectivity import AGE_SELECTIVITY, SELECTIVITY, SHARES
from sharkstock.fishery.catch_history.options import METHODS
from sharkstock.population.options.fleet_settings import SameAs
from sharkstock.population.options.values import SEXES, Estimated, FromColumn, OffsetKeys
from sharkstock.references.growth import _Typed

Shape = Any


@dataclass(frozen=True)
class Named:
    """A shape that is defined once in the schema, and has an entry in the reference."""

    title: str
    description: str
    shape: Shape


def either(*shapes: Shape) -> Shape:
    return shapes[0] if len(shapes) == 1 else {"anyOf": list(shapes)}


def keys(properties: Mapping[str, Shape], required: Sequence[str] = (), others: Shape = False) -> Shape:
    shape = {"type": "object", "properties": dict(properties), "additionalProperties": others}
    return shape | ({"required": list(required)} if required else {})


def by_name(shape: Shape) -> Shape:
    return {"type": "object", "additionalProperties": shape}


def listed(shape: Shape) -> Shape:
    return {"type": "array", "items": shape}


def one_or_many(shape: Shape) -> Shape:
    return either(shape, listed(shape))


def words(*choices: str) -> Shape:
    return {"enum": list(choices)}


ANYTHING: Shape = {}
NUMBER, TEXT = {"type": "number"}, {"type": "string"}
CELL = {"type": ["number", "string", "boolean"]}
WORD = {"type": ["string", "number"]}

TABLE = Named("table name", "The NAME of a `[tables.NAME]`, or an analysis that gives a table.", TEXT)
NAME = Named(
    "name of a result", 'An analysis, "KIND.NAME", or an input, "inputs.NAME".', TEXT | {"pattern": r"^\w+\."}
)
REFERENCE = Named(
    "reference",
    "A shared input or another analysis. Beside `from`, `quantity` and labels such as `sex` pick a row of its estimates.",
    either(
        NAME, keys({"from": either(NAME, NUMBER, Distribution), "quantity": TEXT}, ["from"], others=ANYTHING)
    ),
)
UNCERTAIN = Named(
    "uncertain number", "Its draws are carried through.", either(NUMBER, Distribution, REFERENCE)
)
PRIOR = either(Distribution, REFERENCE)
VALUE = Named(
    "model value",
    "A number of a population model: fixed, uncertain, estimated, or read from a table.",
    either(UNCERTAIN, words("estimate"), Estimated, FromColumn, OffsetKeys),
)
SEXED = Named(
    "model value by sex",
    "One value for both sexes, or one for each.",
    either(VALUE, keys(dict.fromkeys(SEXES, VALUE), SEXES)),
)
_TESTS = dict.fromkeys(("at_least", "at_most", "above", "below"), WORD)
FILTERS = Named(
    "filters",
    "For each column, the values to keep or the tests to pass.",
    by_name(
        either(CELL, listed(CELL), keys(_TESTS | {"not": one_or_many(CELL), "blank": {"type": "boolean"}}))
    ),
)
CHANGES = Named("changes", "New values for keys of the base model.", by_name(ANYTHING))
_CURVE_TITLES = {
    id(OGIVES): "maturity curve",
    id(LITTER): "litter curve",
    id(SELECTIVITY): "selectivity curve",
    id(AGE_SELECTIVITY): "curve by age",
    id(SHARES): "curve of shares",
}


def _value(sexed: bool, **_: Any) -> Shape:
    return SEXED if sexed else VALUE


def _curves(curves: Sequence[Curve], sexed: bool = True, **given: Any) -> Shape:
    forms: dict[str, dict[str, Shape]] = {}
    for curve in curves:
        own = {"values": listed(float)} if curve.listed else dict.fromkeys(curve.parameters, _value(sexed))
        forms.setdefault(curve.form, {}).update(own)
    typed = [keys({"form": words(form), **own, "where": FILTERS}, ["form"]) for form, own in forms.items()]
    chosen = Named(
        _CURVE_TITLES[id(curves)],
        "A flat line, a fitted curve from another analysis, or a `form` with its keys.",
        either(_value(sexed), *typed),
    )
    return either(one_or_many(chosen), *map(words, given.get("words", ())))


def _change(curves: Sequence[Curve], traits: Mapping[str, Any]) -> Shape:
    title = f"changes to {_CURVE_TITLES[id(curves)]}"
    return either(
        _curves(curves), Named(title, "New values for some keys.", keys(dict.fromkeys(traits, SEXED)))
    )


def _result(kinds: Sequence[str]) -> Shape:
    return TEXT | {"title": f"{' or '.join(kinds)} result", "pattern": rf"^({'|'.join(kinds)})\."}


def _with(group: Shape, **properties: Shape) -> Shape:
    """The group with other shapes for some keys, which keep their descriptions."""
    for key, shape in properties.items():
        notes = {note: text for note, text in group["properties"][key].items() if note == "description"}
        group["properties"][key] = {"allOf": [shape], **notes}
    return group


#: What each plain validator takes, by its name. For one that a function makes, a function of the same arguments.
READERS: dict[str, Shape | Callable[..., Shape]] = {
    "number": UNCERTAIN,
    "result_of": _result,
    "value": _value,
    "curve_from": _curves,
    "own_or_shared": lambda curves: either(_curves(curves), SameAs),
    "change_to": _change,
    "check_filters": FILTERS,
    "read_fishing": one_or_many(UNCERTAIN),
    "read_growth": either(REFERENCE, _Typed),
    "read_harvest": one_or_many(UNCERTAIN),
    "read_mortality": one_or_many(UNCERTAIN),
    "_check_cell": CELL,
    "_read_ages": one_or_many(SEXED),
    "_read_asymptote": either(UNCERTAIN, words("estimate")),
    "_read_case": REFERENCE,
    "_read_length_prior": PRIOR,
    "_read_multipliers": either(one_or_many(float), by_name(one_or_many(float))),
    "_read_overrides": CHANGES,
    "_read_rate": either(SEXED, words("balance")),
    "_read_reporting": UNCERTAIN,
    "_read_scenario": by_name(by_name(ANYTHING)),
    "_read_shedding": UNCERTAIN,
    "_read_source": either(TABLE, *METHODS.values()),
    "_read_table": TABLE,
    "_read_value": either(NUMBER, REFERENCE, keys({"prior": PRIOR}, ["prior"])),
    "_table_or_result": TABLE,
}

#: How each before-validator widens the shape of its type, by its name or, if it has none, by that of its marker.
SHORTHANDS: dict[str, Callable[[Shape], Shape]] = {
    "ONE_OR_MANY": lambda shape: one_or_many(shape["items"]),
    "BARE_TABLE": lambda shape: either(TABLE, shape),
    "_BARE_NAME": lambda shape: either(TEXT, shape),
    "_Path": lambda shape: shape,
    "_Switch": lambda shape: either({"type": "boolean"}, shape),
    "_Word": lambda shape: WORD,
    "_bare_value": lambda shape: either(float, shape),
    "_by_gear": lambda shape: either(shape["additionalProperties"], shape),
    "_by_name": lambda shape: either(one_or_many(shape["additionalProperties"]), shape),
    "_by_reader": lambda shape: either(one_or_many(WORD), shape),
    "_name_levels": lambda shape: by_name(either(listed(ANYTHING), shape["additionalProperties"])),
}

#: The groups that take more than their fields say, by their names in the package.
GROUPS: dict[str, Callable[[Shape], Shape]] = {
    "biology.genetics.analysis.GeneticsSettings": lambda group: _with(
        group, missing_alleles=one_or_many({"type": ["string", "integer"]})
    ),
    "biology.stages.Stages": lambda group: _with(group, immature=one_or_many(CELL), mature=one_or_many(CELL)),
    "demography.cases.DemographySettings": lambda group: group,
    "demography.mortality.Weight": lambda group: either(REFERENCE, group),
    "fishery.catch_history.recorded.Recorded": lambda group: group | {"required": ["table"]},
    "population.options.growth.GrowthSettings": lambda group: either(REFERENCE, group),
    "population.options.life_history.WeightSettings": lambda group: either(REFERENCE, group),
    "population.options.mortality.MortalitySettings": lambda group: either(one_or_many(SEXED), group),
    "population.dynamics.fishing.FishingSettings": lambda group: either(
        words(*group["properties"]["timing"]["enum"]), group
    ),
    "population.options.values.Estimated": lambda group: _with(group, prior=PRIOR),
    "population.options.values.OffsetKeys": lambda group: _with(group, plus=VALUE, log_ratio=VALUE),
}
