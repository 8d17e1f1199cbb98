"""The types of an analysis's options: numbers that may be uncertain, priors, tables, and other results.

Python callers pass the things themselves. A caller that has only their names supplies a `Resolver`.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, isfinite
from numbers import Real
from typing import Annotated, Any, Protocol

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator, StrictFloat, ValidationInfo, WithJsonSchema

from sharkstock.core.distributions import Distribution, Matched
from sharkstock.core.draws import Bracketed, Uncertain, central
from sharkstock.core.errors import InputError, read_keys, refuse
from sharkstock.core.mixtures import Mixture, best_mixture
from sharkstock.core.picking import Reference, from_interval, warn
from sharkstock.core.results import Result, is_pending
from sharkstock.core.schema import group, named
from sharkstock.core.settings import TABLE_INPUT, parse


class Resolver(Protocol):
    """Looks up names. Each method raises InputError for a name that it does not know."""

    def table(self, name: str) -> pd.DataFrame | Result:
        """A named table, or the result of the analysis with that name."""

    def lookup(self, name: str) -> float | Uncertain | Result:
        """A shared input ("inputs.max_age") or an analysis's result ("growth.female")."""


@dataclass(frozen=True)
class Limits:
    """The values that a quantity can take. `open_below` and `open_above` exclude the ends."""

    lowest: float = -inf
    highest: float = inf
    open_below: bool = False
    open_above: bool = False

    def excludes(self, value: Any) -> Any:
        below = value <= self.lowest if self.open_below else value < self.lowest
        return below | (value >= self.highest if self.open_above else value > self.highest)

    def __str__(self) -> str:
        low = f"{'above' if self.open_below else 'at least'} {self.lowest:g}"
        high = f"{'below' if self.open_above else 'at most'} {self.highest:g}"
        return " and ".join(text for text, end in ((low, self.lowest), (high, self.highest)) if isfinite(end))


ANY = Limits()
POSITIVE = Limits(0, open_below=True)
NOT_NEGATIVE = Limits(0)
PROPORTION = Limits(0, 1)
MOST_YEARS = 1000  # in a model's history


#: The unit of each quantity that an option can ask for by name. One that lies between 0 and 1 has none.
UNITS = {
    **dict.fromkeys(["max_age", "age_at_maturity", "a50", "a95", "t0"], "years"),
    **dict.fromkeys(["pupping_interval", "first_litter_delay"], "years"),
    **dict.fromkeys(["m", "f", "k", "r", "shedding_rate"], "per year"),
    **dict.fromkeys(["linf", "birth_length"], "cm"),
    **dict.fromkeys(["unfished_females", "present_females", "effective_size"], "animals"),
    "litter_size": "pups",
    "unfished_biomass": "t",
    "temperature": "°C",
}


# What may be written for each, as the `json_schema_input_type` of a reader.
_NAME = named(
    "name of a result",
    'An analysis, "KIND.NAME", or an input, "inputs.NAME".',
    Annotated[str, Field(pattern=r"^\w+\.")],
)
REFERENCE_INPUT = named(
    "reference",
    "A shared input or another analysis. Beside `from`, `quantity` and labels such as `sex` pick a row of its estimates.",
    _NAME | group({"from": _NAME | StrictFloat | Distribution, "quantity": str}, ["from"], is_open=True),
)
PRIOR_INPUT = Distribution | REFERENCE_INPUT
NUMBER_INPUT = named("uncertain number", "Its draws are carried through.", StrictFloat | PRIOR_INPUT)


def _found(given: Any, resolver: Resolver | None) -> Any:
    if isinstance(given, str) and resolver:
        return resolver.lookup(given)
    if not resolver:  # a study's runner gives this warning itself
        _warn_if_unhealthy(given)
    return given


def _warn_if_unhealthy(given: Any) -> None:
    if isinstance(given, Result) and not given.healthy:
        warn(f"It rests on a {given.kind} result, which is unhealthy. Mend that before using these numbers.")


def follow(given: Any, resolver: Resolver | None) -> tuple[Any, dict[str, Any]]:
    """What a name or `{from, <labels>}` refers to, and the labels. Anything else comes back as it is."""
    labels = dict(given) if isinstance(given, Mapping) and "from" in given else {"from": given}
    return _found(labels.pop("from"), resolver), labels


def reference_in(given: Any, quantity: str, resolver: Resolver | None) -> Reference | None:
    """The quantity of a finished result that an option refers to, if it refers to one."""
    if isinstance(given, Reference):
        return given
    source, labels = follow(given, resolver)
    if not isinstance(source, Result) or is_pending(source):
        return None
    return Reference(source, labels.pop("quantity", quantity), labels)


def parts_of(given: Any) -> Iterator[Any]:
    """Whatever in a value may refer to a result: itself, its sexes, its base and their priors."""
    if isinstance(given, Mapping) and (keys := given.keys() & {"female", "male", "prior", "base"}):
        for key in sorted(keys):
            yield from parts_of(given[key])
    elif not (isinstance(given, str) and given == "estimate"):
        yield given


def read_number(
    given: Any, quantity: str, limits: Limits, resolver: Resolver | None, unit: str | None = None
) -> float | Uncertain:
    """A number, an Uncertain, or a quantity of another result, checked against its limits and unit.

    A result gives the quantity named like the option, unless `{from, quantity, <labels>}` says otherwise.
    One with an interval but no draws is given draws. Those outside the limits are dropped under their ids.
    A value not yet computed is NaN.
    """
    if reference := reference_in(given, quantity, resolver):
        if quantity in ("age_at_maturity", "a50", "a95") and given is not reference:
            reference = reference.of({"sex": "female"})
        is_share = limits.lowest >= 0 and limits.highest <= 1
        given = reference.value(unit or UNITS.get(quantity, "" if is_share else None))
        reference.warn_if_pooled()
    else:
        given, labels = follow(given, resolver)
        if isinstance(given, Result):
            given = Uncertain(np.nan, np.empty(0))
        elif labels:
            raise refuse(next(iter(labels)), "picks from a result, but `from` is a single value. Remove it.")
    if isinstance(given, Bracketed):
        given = from_interval(given)
    if not isinstance(given, Uncertain):
        if isinstance(given, bool) or not isinstance(given, Real) or not isfinite(given):
            raise refuse(
                "",
                "should be a number, a distribution such as { normal = [6.5, 1.5] }, or a reference; "
                f"found {repr(given)[:60]}.",
            )
        given = float(given)
    if limits.excludes(central(given)):
        raise refuse("", f"should be {limits}; found {central(given):g}.")
    if isinstance(given, Uncertain):
        return Uncertain(given.central, np.where(limits.excludes(given.draws), np.nan, given.draws))
    return given


@lru_cache(maxsize=32)  # as each variant of a model reads its priors again
def _match(values: tuple[float, ...], limits: Limits) -> Distribution:
    """Lognormal for a positive quantity and otherwise normal, unless the draws are plainly of another shape."""
    draws, logged = np.array(values), limits == POSITIVE
    scaled = np.log(draws) if logged else draws
    mean, sd = float(scaled.mean()), float(scaled.std(ddof=1))
    simplest = Mixture((1.0,), (mean,), (sd,), logged)
    if (best := best_mixture(draws, limits.lowest, limits.highest, simplest)) == simplest:
        return Distribution(lognormal=(np.exp(mean), sd)) if logged else Distribution(normal=(mean, sd))
    lower, upper = (end if np.isfinite(end) else None for end in (limits.lowest, limits.highest))
    return Matched(mixture=best, lower=lower, upper=upper)


def read_prior(
    given: Any, quantity: str, limits: Limits, resolver: Resolver | None, unit: str | None = None
) -> Distribution:
    """A named distribution, or one matched to the draws of a shared input or another result."""
    if isinstance(given, Mapping) and "from" not in given:
        prior = parse(Distribution, given)
        if prior.discrete is not None:
            raise refuse("", "cannot be discrete. Choose a continuous distribution.")
        return prior
    source = read_number(given, quantity, limits, resolver, unit)
    if not isinstance(source, Uncertain):
        message = "should be a distribution, such as { lognormal = [0.1, 0.3] }, or a result with draws."
        raise refuse("", message)
    if np.isnan(source.central):  # not yet computed: any wide distribution lets the checks go on
        return Distribution(normal=(0, 1e30))
    draws = source.draws[np.isfinite(source.draws)]
    if len(draws) < 2 or draws.min() == draws.max():
        raise refuse("", "has no spread, so it cannot be a prior. Give it as a fixed value.")
    return _match(tuple(draws.tolist()), limits)


@dataclass(frozen=True)
class ByGroup:
    """A quantity that another result has by species, or by some other group. Each group takes its own."""

    reference: Reference
    quantity: str
    limits: Limits = ANY
    unit: str | None = None

    def of(self, labels: Mapping[str, Any]) -> float | Uncertain:
        return read_number(self.reference.of(labels), self.quantity, self.limits, None, self.unit)


def by_case(options: Any, names: Iterable[str], by: Iterable[str], resolver: Resolver | None) -> Any:
    """The options, with each of these keys made a `ByGroup` if it refers to a result that is grouped like the cases."""
    options, by = dict(options), {str(name).casefold() for name in by}
    for key in options.keys() & names:
        with suppress(InputError):  # the key's own reader reports it
            if (reference := reference_in(options[key], key, resolver)) and by & reference.groups.keys():
                options[key] = ByGroup(reference, key)
    return options


def of_case(settings: Iterable[tuple[str, Any]], labels: Mapping[str, Any]) -> dict[str, float | Uncertain]:
    """One case's value of each `ByGroup`, taking females where the result is by sex."""
    waiting = {key: given for key, given in settings if isinstance(given, ByGroup)}
    return read_keys(waiting, lambda _, given: given.of({"sex": "female", **labels}))


def number(limits: Limits = ANY, quantity: str | None = None) -> PlainValidator:
    """Marks an option as `float | Uncertain` within limits."""

    def read(given: Any, info: ValidationInfo) -> float | Uncertain | ByGroup:
        if isinstance(given, ByGroup):
            return replace(given, limits=limits)
        return read_number(given, quantity or info.field_name or "", limits, info.context)

    return PlainValidator(read, json_schema_input_type=NUMBER_INPUT)


def result_of(*kinds: str) -> PlainValidator:
    """Marks an option as the Result of one of these kinds."""

    def read(given: Any, info: ValidationInfo) -> Result:
        given = _found(given, info.context)
        if not isinstance(given, Result) or given.kind not in kinds:
            raise ValueError(f"should be the result of a {' or '.join(kinds)} analysis.")
        return given

    name = {"type": "string", "title": f"{' or '.join(kinds)} result", "pattern": rf"^({'|'.join(kinds)})\."}
    # Pydantic drops the title of a dict's values, unless it is a level down.
    return PlainValidator(read, json_schema_input_type=Annotated[str, WithJsonSchema({"allOf": [name]})])


#: The table that a kind of result stands for, where another analysis expects one.
OFFERED_TABLES = {
    "logbook": "records",
    "catch_history": "catch",
    "compensation": "species",
    "cpue": "index",
    "ageing": "ages",
    "composition": "lengths",
}


def _offered_table(result: Result, name: str) -> pd.DataFrame:
    """`attrs["kind"]` tells its reader what made it. Rows that came from a file keep its units and headers."""
    if result.kind not in OFFERED_TABLES:
        raise ValueError(f"cannot be a {result.kind} result. These give tables: {', '.join(OFFERED_TABLES)}.")
    offered = OFFERED_TABLES[result.kind]
    if not is_pending(result) and offered not in result.tables:
        raise ValueError(f"needs the table '{offered}', which this {result.kind} result does not have.")
    table = pd.DataFrame() if is_pending(result) else result.tables[offered].copy(deep=False)
    kept = table.attrs if result.kind in ("ageing", "logbook") else {}
    table.attrs = {"file": f"{offered} of {name}", **kept, "kind": result.kind, "pending": is_pending(result)}
    if result.kind == "cpue" and not is_pending(result):
        rates = result.estimates[result.estimates["quantity"] == "nominal_rate"]
        table.attrs["catch_unit"] = rates["unit"].iloc[0].partition(" ")[0]
    if result.kind == "compensation" and result.draws is not None:
        warn(
            f"The table of {name} has its medians, without their uncertainty. To carry that, "
            "refer to the analysis itself in place of each { column = … }."
        )
    return table


def _read_table(given: Any, info: ValidationInfo) -> pd.DataFrame:
    name = given if isinstance(given, str) else None
    if name and info.context:
        given = info.context.table(name)
    else:
        _warn_if_unhealthy(given)
    if isinstance(given, Result):
        return _offered_table(given, name or given.kind)
    if not isinstance(given, pd.DataFrame):
        raise ValueError("should be a table: its name in a study file, or a DataFrame in Python.")
    # The index only names rows. With levels, or the name of a column, pandas would take it for more.
    rows = given.index
    if isinstance(rows, pd.MultiIndex):
        return given.set_axis([", ".join(map(str, labels)) for labels in rows])
    return given if rows.name is None else given.rename_axis(index=None)


Number = Annotated[float | Uncertain, number()]
Positive = Annotated[float | Uncertain, number(POSITIVE)]
NotNegative = Annotated[float | Uncertain, number(NOT_NEGATIVE)]
Proportion = Annotated[float | Uncertain, number(PROPORTION)]
Table = Annotated[pd.DataFrame, PlainValidator(_read_table, json_schema_input_type=TABLE_INPUT)]
