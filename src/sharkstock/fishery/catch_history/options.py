"""The options of a catch history: its sources, and the scenarios that vary them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Union

from pydantic import Field, PlainValidator, ValidationInfo

from sharkstock.core.errors import Problems, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, read_number
from sharkstock.core.schema import takes
from sharkstock.core.settings import TABLE_INPUT, Settings, parse
from sharkstock.fishery.catch_history.inferred import Constant, Discards, Effort, Hindcast, Proxy, Ramp, Share
from sharkstock.fishery.catch_history.interviews import Interviews
from sharkstock.fishery.catch_history.recorded import Recorded
from sharkstock.fishery.catch_history.source import CATCH_COLUMNS, Source

METHODS: dict[str, type[Source]] = {
    kind.__name__.lower(): kind
    for kind in (Recorded, Interviews, Effort, Hindcast, Proxy, Share, Constant, Ramp, Discards)
}


def _read_source(given: Any, info: ValidationInfo) -> Source:
    keys = {"method": "recorded", **(given if isinstance(given, Mapping) else {"table": given})}
    if str(keys["method"]) not in METHODS:
        raise refuse("method", f"{keys['method']!r} is not an option. {suggest(keys['method'], METHODS)}")
    source = parse(METHODS[keys["method"]], keys, info.context)
    if "multiplier" not in keys:  # which may be a mean weight, or another change of unit
        _check_units(keys, info)
    return source


def _check_units(keys: Mapping[str, Any], info: ValidationInfo) -> None:
    """A quantity taken from another result must be in the history's unit."""
    unit, problems = CATCH_COLUMNS[info.data.get("unit", "tonnes")].unit, Problems()
    for key, needed in (("catch", unit), ("first_catch", unit), ("rate", f"{unit} per unit of effort")):
        with problems.gather(key):
            if isinstance(given := keys.get(key, 0), Mapping) and given.get("quantity") == "index":
                raise refuse("", 'cannot be an index, which has a mean of 1. For a rate, use "nominal_rate".')
            read_number(given, key, NOT_NEGATIVE, info.context, needed)
    problems.raise_any()


def _read_scenario(given: Any, info: ValidationInfo) -> dict[str, Source]:
    """Every source, with this scenario's changes. Unchanged keys keep their draws, so scenarios are paired."""
    if not isinstance(given, Mapping) or not all(isinstance(keys, Mapping) for keys in given.values()):
        raise ValueError("should give new keys by source, such as { landings = { multiplier = 2 } }.")
    if "sources" not in info.data:  # they are at fault, and have been reported
        return {}
    sources, problems = dict(info.data["sources"]), Problems()
    for name, changes in given.items():
        with problems.gather(name):
            if name not in sources:
                raise refuse("", f"is not a source. {suggest(name, sources)}")
            kept = {key: getattr(sources[name], key) for key in sources[name].model_fields_set}
            sources[name] = _read_source(kept | dict(changes), info)
    problems.raise_any()
    return sources


_SOURCE_INPUT = Annotated[Any, takes(Union[TABLE_INPUT, *METHODS.values()])]
_Source = Annotated[Source, PlainValidator(_read_source, json_schema_input_type=_SOURCE_INPUT)]
_Scenario = Annotated[
    dict[str, Source], PlainValidator(_read_scenario, json_schema_input_type=dict[str, dict[str, Any]])
]


class CatchHistorySettings(Settings):
    unit: Literal["tonnes", "animals"] = "tonnes"
    """The unit of every source and of the history."""
    sources: dict[str, _Source] = Field(min_length=1)
    """The sources of catch, by name, each with its `method`. They are added up."""
    scenarios: dict[str, _Scenario] = Field(default={})
    """Named alternatives, each with the keys of sources that it changes."""
