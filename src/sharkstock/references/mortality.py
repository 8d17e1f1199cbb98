"""Natural mortality as an option of another analysis.

mortality = 0.1                                   one rate a year for all ages; it may be uncertain
mortality = [0.3, 0.2, 0.1]                       by age from 0; the last serves for all older ages
mortality = "mortality.indirect"                  its average or mixture, or else each of its methods
mortality = { from = "mortality.indirect", method = "pauly" }
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator, ValidationInfo

from sharkstock.core.draws import Uncertain, central, draws_of
from sharkstock.core.errors import read_each, refuse, suggest
from sharkstock.core.inputs import NOT_NEGATIVE, NUMBER_INPUT, Resolver, follow, read_number
from sharkstock.core.results import Result, is_pending, label_text
from sharkstock.core.schema import one_or_many

#: Rates per year by age from 0. The last serves for all older ages.
Rates = tuple[float | Uncertain, ...]


@dataclass(frozen=True)
class MortalitySource:
    """The rates of each method where several stand side by side, or else one set under None."""

    rates: Mapping[str | None, Rates]

    @property
    def uncertain(self) -> bool:
        return any(isinstance(rate, Uncertain) for rates in self.rates.values() for rate in rates)

    def schedules(self, ages: np.ndarray, draws: int | None = None) -> dict[str | None, np.ndarray]:
        """M by draw id and age. Without `draws` the one row is central. NaN while a study is checked."""
        schedules = {}
        for method, rates in self.rates.items():
            columns = [[central(rate)] if draws is None else draws_of(rate, draws) for rate in rates]
            schedules[method] = np.array(columns).T[:, np.clip(ages, 0, len(rates) - 1).astype(int)]
        return schedules

    def schedule(self, ages: np.ndarray, draws: int | None = None) -> np.ndarray:
        """M by draw id and age, for an analysis that can use only one method."""
        self.only("mortality")
        return self.schedules(ages, draws)[None]

    def only(self, key: str = "") -> Rates:
        if None not in self.rates:
            raise refuse(
                key,
                f"has {len(self.rates)} methods side by side. Pick one, as in {{ from = …, method = "
                f'"{next(iter(self.rates))}" }}, or give that analysis combine = "average" or "sample".',
            )
        return self.rates[None]


def mortality_result(given: Any, resolver: Resolver | None) -> MortalitySource | None:
    """The rates of the mortality result that `given` refers to, if it refers to one."""
    given, labels = follow(given, resolver)
    if not isinstance(given, Result) or given.kind != "mortality" or labels.keys() & {"quantity", "age"}:
        return None
    if stray := sorted(labels.keys() - {"method"}):
        raise refuse(stray[0], f"is no label of a mortality result. {suggest(stray[0], ['method', 'age'])}")
    if is_pending(given):
        return MortalitySource({None: (Uncertain(np.nan, np.empty(0)),)})
    rows = given.estimates[given.estimates["quantity"] == "m"].reindex(columns=["method", "age"])
    rates: dict[str | None, Rates] = {}
    for method, ages in rows.groupby(rows["method"].map(label_text), sort=False)["age"]:
        by_age = [{"age": age} for age in sorted(ages.dropna())] or [{}]
        rates[str(method) or None] = tuple(given.value("m", method=method, **age) for age in by_age)
    if "method" in labels:
        method = str(labels["method"])
        if method not in rates:
            message = f"'{method}' is not in that result. {suggest(method, filter(None, rates))}"
            raise refuse("method", message)
        return MortalitySource({None: rates[method]})
    if None in rates or len(rates) == 1:
        return MortalitySource({None: rates.get(None, next(iter(rates.values())))})
    return MortalitySource(rates)


def read_mortality(given: Any, info: ValidationInfo) -> MortalitySource:
    def read_rate(rate: Any) -> float | Uncertain:
        return read_number(rate, "m", NOT_NEGATIVE, info.context)

    if not isinstance(given, list | tuple | np.ndarray):
        return mortality_result(given, info.context) or MortalitySource({None: (read_rate(given),)})
    if not len(given):
        raise ValueError("is an empty list. Give a rate for each age from 0.")
    return MortalitySource({None: read_each(given, read_rate)})


Mortality = Annotated[
    MortalitySource, PlainValidator(read_mortality, json_schema_input_type=one_or_many(NUMBER_INPUT))
]
