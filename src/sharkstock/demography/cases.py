"""The options of a demographic analysis, and the cases that they describe."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, ModelWrapValidatorHandler, ValidationInfo, model_validator

from sharkstock.core.draws import central
from sharkstock.core.errors import InputError, Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE, Positive, Table, by_case, of_case
from sharkstock.demography.fishing_input import HARVEST, Fishing, FishingSource, Harvest, at_ages
from sharkstock.demography.life_history import AGE, FEMALE_SHARE, TRAITS, LifeHistory, MaxAge
from sharkstock.demography.life_table import Schedules
from sharkstock.references.mortality import Mortality, MortalitySource
from sharkstock.tables.columns import Column, require_unique
from sharkstock.tables.groups import Grouped
from sharkstock.tables.places import columns_named, locate

#: The options that a table may give, one case a row.
_COLUMNS = {
    "mortality": NOT_NEGATIVE,
    "max_age": AGE,
    "age_at_maturity": POSITIVE,
    "litter_size": POSITIVE,
    "pupping_interval": POSITIVE,
    "female_share": FEMALE_SHARE,
    "first_litter_delay": NOT_NEGATIVE,
    "fishing": NOT_NEGATIVE,
    "harvest": HARVEST,
    "first_fished_age": NOT_NEGATIVE,
    "last_fished_age": NOT_NEGATIVE,
}
_SHORT_NAMES = {"mortality": "m", "fishing": "f"}
_REQUIRED = ("mortality", "max_age", "age_at_maturity", "litter_size")
_FISHED_AGES = ("first_fished_age", "last_fished_age")
_OWN_LABELS = ("age", "stage", "input")


class DemographySettings(Grouped, LifeHistory):
    table: Table | None = None
    """One case a row, named by the columns of `by`. A column stands in for the key of the same name."""
    mortality: Mortality | None = None  # type: ignore[assignment]
    """Natural mortality a year: a number, a list by age from 0, or a mortality result."""
    max_age: MaxAge | None = None  # type: ignore[assignment]
    """The last age at which a female lives and pups, in years."""
    age_at_maturity: Positive | None = None  # type: ignore[assignment]
    """The age at which every female matures, in years."""
    litter_size: Positive | None = None  # type: ignore[assignment]
    """Pups of both sexes in a litter."""
    fishing: Fishing | None = None
    """Instantaneous fishing mortality a year: a number, a list by age from 0, or a tag_mortality result."""
    harvest: Harvest | None = None
    """The share caught each year, in place of `fishing`: a number, or a list by age from 0."""
    first_fished_age: int = Field(0, ge=0)
    """The youngest age that is fished."""
    last_fished_age: int | None = Field(None, ge=0)
    """The oldest age that is fished; by default, the maximum age."""
    reject_decline: bool = False
    """Drop the draws in which the stock would decline even without fishing, and report their share."""

    @model_validator(mode="wrap")
    @classmethod
    def _leave_groups_to_cases(
        cls, given: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if isinstance(given, Mapping) and given.get("table") is not None:
            given = by_case(given, TRAITS, np.ravel(given.get("by", [])), info.context)
        return handler(given)

    @property
    def removals(self) -> FishingSource | None:
        return self.fishing or self.harvest


@dataclass(frozen=True)
class Case:
    """One life table, by draw and age. `fleets` holds each fleet's F where tagging gave it."""

    labels: dict[str, Any]
    schedules: Schedules
    fleets: dict[str, np.ndarray]
    uncertain: bool
    ages_used: str = ""
    rounding: str = ""  # a warning, if it matters


Rows = list[tuple[dict[str, Any], DemographySettings]]


def prepare(settings: DemographySettings, problems: Problems) -> Rows:
    """The labels and complete settings of each row, or of the one case if there is no table."""
    if settings.table is None:
        for key in ("by", "where"):
            if getattr(settings, key):
                problems.add(key, "needs a table. Add one, or remove this key.")
        _require_all(settings, problems, "is required. Add it.")
        _check(settings, problems)
        return [({}, settings)]
    rows = _read(settings, settings.table, problems)
    cases = []
    for number, row in zip(rows.index, rows.to_dict("records"), strict=True):
        given = {key: row[name] for key in _COLUMNS if (name := _name_in(key, rows))}
        if "mortality" in given:
            given["mortality"] = MortalitySource({None: (given["mortality"],)})
        given |= {key: FishingSource((given[key],)) for key in given.keys() & {"fishing", "harvest"}}
        labels = {name: row[name] for name in settings.by}
        case = settings.model_copy(update=given | of_case(settings, labels))
        _require_all(case, problems, f"is required. Add it here, or as a column of {locate(rows)}.")
        try:
            _check(case, problems)
        except InputError as error:
            problems.add(locate(rows, number), str(error).replace(": ", " ", 1), in_table=True)
        cases.append((labels, case))
    return cases


def _name_in(key: str, table: pd.DataFrame) -> str | None:
    return next((name for name in (key, _SHORT_NAMES.get(key)) if name and columns_named(table, name)), None)


def _read(settings: DemographySettings, table: pd.DataFrame, problems: Problems) -> pd.DataFrame:
    fished = settings.removals or _name_in("fishing", table) or _name_in("harvest", table)
    columns = []
    for key, limits in _COLUMNS.items():
        name = _name_in(key, table)
        if name == key and key in _SHORT_NAMES and columns_named(table, _SHORT_NAMES[key]):
            problems.warn(f"The column '{_SHORT_NAMES[key]}' is not used, as there is also '{key}'.")
        if name and key in settings.model_fields_set:
            problems.warn(f"The key {key} is used for every case, and the column '{name}' is not.")
        elif name and (fished or key not in _FISHED_AGES):
            columns.append(Column(name, "integer" if key in _FISHED_AGES else "number", limits=limits))
    side_by_side = settings.mortality and None not in settings.mortality.rates
    reserved = {*_OWN_LABELS, *_COLUMNS, *_SHORT_NAMES.values(), side_by_side and "method"}
    if taken := set(settings.by) & reserved:
        message = f"'{taken.pop()}' has a meaning of its own here. Name the cases in another column."
        raise refuse("by", message)
    rows = settings.read([*columns, *(Column(name, "text") for name in settings.by)], problems)
    if settings.by:
        require_unique(rows, settings.by, problems)
    elif len(rows) > 1:
        raise refuse("by", f"is required: name the columns that tell the {len(rows)} cases apart.")
    if not columns:
        raise refuse("table", f"has none of the columns {', '.join(_COLUMNS)}. Rename some with `columns`.")
    return rows


def _require_all(case: DemographySettings, problems: Problems, message: str) -> None:
    if missing := [key for key in _REQUIRED if getattr(case, key) is None]:
        for key in missing:
            problems.add(key, message)
        problems.raise_any()


def _check(case: DemographySettings, problems: Problems) -> None:
    case.require_breeding()
    if case.fishing and case.harvest:
        raise refuse("harvest", "cannot be given with fishing. Keep one: a share, or an instantaneous rate.")
    if not case.removals and (given := sorted(case.model_fields_set & set(_FISHED_AGES))):
        raise refuse(given[0], "needs fishing or harvest. Add one, or remove this key.")
    if case.last_fished_age is not None and case.last_fished_age < case.first_fished_age:
        raise refuse("last_fished_age", "is below first_fished_age. Correct one of them.")
    if case.first_fished_age >= (oldest_age := central(case.max_age or 0)):
        problems.warn(
            f"first_fished_age is not below the max_age of {oldest_age:g}, so fishing has little or no effect. "
            "Both are in years."
        )
    if (removals := case.removals) and removals.covered:
        (youngest, oldest), last = removals.covered, central(removals.rates[-1])
        if youngest > case.first_fished_age:
            problems.warn(f"Tagging gives no F below age {youngest}, so those ages are taken as unfished.")
        reach = case.last_fished_age if case.last_fished_age is not None else np.inf
        if last > 0 and oldest < min(reach, central(case.max_age or 0) - 1):
            problems.warn(
                f"Tagging gives no F above age {oldest}, so its {last:.2g} a year serves for all older ages. "
                "Set last_fished_age if those are not caught."
            )


def cases_of(labels: dict[str, Any], settings: DemographySettings, draws: int) -> list[Case]:
    """A case for each method of natural mortality. A harvest share U becomes F = −ln(1 − U) per year."""
    removals = settings.removals
    uncertain = settings.uncertain or bool(removals and removals.uncertain)
    count, cases = draws if uncertain else None, []
    for method, schedules in settings.schedules(count).items():
        fleets = {}
        if removals:
            ages, last = schedules.ages, settings.last_fished_age
            fished = (ages >= settings.first_fished_age) & (ages <= (np.inf if last is None else last))
            fishing = np.where(fished, at_ages(removals.rates, ages, count), 0)
            scale = np.ones(1)
            if settings.harvest:
                shares, fishing = fishing, -np.log1p(-fishing)
                scale = np.divide(fishing, shares, out=np.ones(shares.shape), where=shares > 0)
            schedules = replace(schedules, fishing=fishing).dropping(np.isnan(fishing.sum(axis=1)))
            fleets = {
                name: np.where(fished, at_ages(rates, ages, count), 0) * scale
                for name, rates in removals.fleets.items()
            }
        cases.append(Case(labels | ({"method": method} if method else {}), schedules, fleets, uncertain))
    return cases
