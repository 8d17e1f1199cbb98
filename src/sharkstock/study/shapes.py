"""What may be written for the options whose readers do not state it themselves, as types.

A new reader states its own instead: see `core/schema.py`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Union

from pydantic import StrictBool, StrictFloat

from sharkstock.core.inputs import NUMBER_INPUT, PRIOR_INPUT, REFERENCE_INPUT
from sharkstock.core.schema import group, named, one_or_many
from sharkstock.curves.curve import Curve
from sharkstock.curves.litter import LITTER
from sharkstock.curves.ogives import OGIVES
from sharkstock.curves.selectivity import AGE_SELECTIVITY, SELECTIVITY, SHARES
from sharkstock.evaluation.diagnostics.settings import ProfileSettings
from sharkstock.evaluation.sensitivity.settings import ValueSettings
from sharkstock.population.options.fleet_settings import SameAs
from sharkstock.population.options.values import SEXES, Estimated, FromColumn, OffsetKeys
from sharkstock.tables.filters import FILTERS_INPUT

_OUTRIGHT = NUMBER_INPUT | Literal["estimate"] | Estimated | FromColumn
VALUE_INPUT = named(
    "model value",
    "A number of a population model: fixed, uncertain, estimated, or read from a table.",
    _OUTRIGHT | OffsetKeys,
)
SEXED_INPUT = named(
    "model value by sex",
    "One value for both sexes, or one for each.",
    VALUE_INPUT | group(dict.fromkeys(SEXES, VALUE_INPUT), SEXES),
)
_CHANGES: Any = named("changes", "New values for keys of the base model.", dict[str, Any])
_CURVE_TITLES = {
    id(OGIVES): "maturity curve",
    id(LITTER): "litter curve",
    id(SELECTIVITY): "selectivity curve",
    id(AGE_SELECTIVITY): "curve by age",
    id(SHARES): "curve of shares",
}


def _curves(curves: Sequence[Curve], sexed: bool = True, words: Sequence[str] = ()) -> Any:
    one = SEXED_INPUT if sexed else VALUE_INPUT
    forms: dict[str, dict[str, Any]] = {}
    for curve in curves:
        own = {"values": list[float]} if curve.listed else dict.fromkeys(curve.parameters, one)
        forms.setdefault(curve.form, {}).update(own)
    groups = (
        group({"form": Literal[form], **own, "where": FILTERS_INPUT}, ["form"]) for form, own in forms.items()
    )
    description = "A flat line, a fitted curve from another analysis, or a `form` with its keys."
    written = one_or_many(named(_CURVE_TITLES[id(curves)], description, Union[one, *groups]))
    return written | Literal[*words] if words else written


def _change(curves: Sequence[Curve], traits: Mapping[str, Any]) -> Any:
    title = f"changes to {_CURVE_TITLES[id(curves)]}"
    return _curves(curves) | named(
        title, "New values for some keys.", group(dict.fromkeys(traits, SEXED_INPUT))
    )


#: By the name of a plain validator. For one that a function makes, a function of the same arguments.
_READERS: dict[str, Any] = {
    "value": lambda sexed, **_: SEXED_INPUT if sexed else VALUE_INPUT,
    "curve_from": _curves,
    "own_or_shared": lambda curves: _curves(curves) | SameAs,
    "change_to": _change,
    "_read_ages": one_or_many(SEXED_INPUT),
    "_read_overrides": _CHANGES,
    "_read_rate": SEXED_INPUT | Literal["balance"],
    "_read_value": StrictFloat | REFERENCE_INPUT | group({"prior": PRIOR_INPUT}, ["prior"]),
}

#: By class and key, where a before-validator widens the key's type.
KEYS: dict[tuple[str, str], Any] = {
    ("DiagnosticSettings", "profiles"): str | ProfileSettings | list[str | ProfileSettings],
    ("Estimated", "prior"): PRIOR_INPUT,
    ("OffsetKeys", "log_ratio"): _OUTRIGHT,
    ("OffsetKeys", "plus"): _OUTRIGHT,
    ("SensitivitySettings", "grid"): dict[str, list[Any] | dict[str, _CHANGES]],
    ("SensitivitySettings", "value_of_data"): StrictBool | ValueSettings,
}

#: The `shorthand` of each of these classes, by its name, after its room if others share it.
SHORTHANDS: dict[str, Any] = {
    "WeightSettings": REFERENCE_INPUT,
    "population.MortalitySettings": one_or_many(SEXED_INPUT),
    "FishingSettings": Literal["continuous", "pulse"],
}


def shorthand_of(settings: type) -> Any:
    room = [*settings.__module__.split("."), ""][1]
    return SHORTHANDS.get(settings.__name__) or SHORTHANDS.get(f"{room}.{settings.__name__}")


def input_of(reader: Callable[..., Any]) -> Any:
    written = _READERS.get(reader.__qualname__.partition(".")[0])
    return written(**inspect.getclosurevars(reader).nonlocals) if inspect.isfunction(written) else written
