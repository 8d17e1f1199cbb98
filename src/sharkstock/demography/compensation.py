"""Natural mortality and recruitment compensation from the steady state, for one species or a table of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, ModelWrapValidatorHandler, ValidationInfo, model_validator

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream, Uncertain, central, draws_of
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import POSITIVE, Limits, Table, by_case, number, of_case
from sharkstock.core.results import Result
from sharkstock.core.settings import Settings
from sharkstock.demography.rounding import MATTERS
from sharkstock.demography.steady_state import LARGEST_RATIO, LifeTables
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.health import check_dropped
from sharkstock.tables import Column, Filters, FromTable, require_unique
from sharkstock.tables.places import columns_named, locate

_LIMITS = {
    "a50": Limits(0, 600, True),
    "a95": Limits(0, 600, True),
    "max_age": Limits(1, 600),
    "litter_size": POSITIVE,
    "pupping_interval": POSITIVE,
    "female_share": Limits(0, 1, True, True),
    "juvenile_ratio": Limits(1, LARGEST_RATIO),
}
_REQUIRED = ("a50", "max_age", "litter_size", "pupping_interval")
#: What a population model takes, with units.
_FOR_A_MODEL = {
    "m_adult": "per year",
    "m_juvenile": "per year",
    "juvenile_until": "years",
    "compensation": "",
    "compensation_limit": "",
    "steepness": "",
}
_UNITS = {
    **_FOR_A_MODEL,
    "m_juvenile_unfished": "per year",
    "juvenile_ratio": "",
    "fished_juvenile_ratio": "",
    "share_at_max_age": "",
}
_CASES_AT_ONCE = 2000

Life = dict[str, float | Uncertain]


class CompensationSettings(Settings):
    table: Table | None = None
    """One row a `species`, with columns named like the keys below. A key replaces its column."""
    where: Filters = Field(default={})
    """The rows to use."""
    a50: Annotated[float | Uncertain | None, number(_LIMITS["a50"])] = None
    """The age (years) at which half of the females are mature."""
    a95: Annotated[float | Uncertain | None, number(_LIMITS["a95"])] = None
    """The age at which 95% are; without it, all mature at `a50`."""
    max_age: Annotated[float | Uncertain | None, number(_LIMITS["max_age"])] = None
    """The oldest age observed, rounded to whole years. Sharks may live longer."""
    litter_size: Annotated[float | Uncertain | None, number(POSITIVE)] = None
    """Pups of both sexes in a litter."""
    pupping_interval: Annotated[float | Uncertain | None, number(POSITIVE)] = None
    """Years between litters."""
    female_share: Annotated[float | Uncertain | None, number(_LIMITS["female_share"])] = None
    """The share of pups that are female; a half by default."""
    juvenile_ratio: Annotated[float | Uncertain | None, number(_LIMITS["juvenile_ratio"])] = None
    """Juvenile over adult M in the unfished stock; by default, the least that meets the next two keys."""
    min_fished_ratio: float = Field(1.5, gt=0)
    """The least juvenile over adult M in the fished stock."""
    min_share_at_max_age: float = Field(0.002, ge=0, lt=1)
    """The least share of the fished stock that is at or above `max_age`."""
    fishing_multiple: float = Field(1, gt=0, le=10)
    """The F on adults that brings out all of the compensation, as a multiple of their M."""
    depletion: float = Field(0.2, gt=0, lt=1)
    """The share of the unfished spawning stock that is left at that F."""

    @model_validator(mode="wrap")
    @classmethod
    def _leave_groups_to_species(
        cls, given: Any, handler: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        if isinstance(given, Mapping) and given.get("table") is not None:
            given = by_case(given, _LIMITS, ["species"], info.context)
        return handler(given)


@dataclass(frozen=True)
class Prepared:
    settings: CompensationSettings
    lives: dict[str | None, Life]
    notes: list[str]


def _check_ages(life: Life, row: str, problems: Problems) -> None:
    for key in ("a95", "max_age"):
        age = central(life.get(key, np.nan))
        if (np.round(age) if key == "max_age" else age) < central(life["a50"]):
            message = f"should be at least a50 ({central(life['a50']):g}); found {age:g}."
            problems.add(row or key, f"{key} {message}" if row else message, in_table=bool(row))


def prepare(settings: CompensationSettings, problems: Problems) -> Prepared:
    keys: Life = {key: value for key, value in settings if key in _LIMITS and value is not None}
    if settings.table is None:
        if settings.where:
            problems.add("where", "needs a `table`.")
        for key in _REQUIRED:
            if key not in keys:
                problems.add(key, "is required. Add it, or a `table` with that column.")
        problems.raise_any()
        _check_ages(keys, "", problems)
        return Prepared(settings, {None: keys}, [])
    columns = [
        Column(name, "number", required=name in _REQUIRED, blank=name not in _REQUIRED, limits=limits)
        for name, limits in _LIMITS.items()
        if name not in keys
    ]
    source = FromTable.model_construct(table=settings.table, where=settings.where)
    rows = source.read([Column("species", "text"), *columns], problems)
    require_unique(rows, ["species"], problems)
    lives: dict[str | None, Life] = {}
    for index, row in zip(rows.index, rows.to_dict("records"), strict=True):
        species = row.pop("species")
        lives[species] = {str(name): value for name, value in row.items() if pd.notna(value)} | keys
        lives[species] |= of_case(settings, {"species": species})
        _check_ages(lives[species], locate(rows, index), problems)
    replaced = [key for key in keys if columns_named(settings.table, key)]
    return Prepared(settings, lives, [f"The key `{key}` replaces the table's column." for key in replaced])


def _solve(life: dict[str, np.ndarray], settings: CompensationSettings) -> pd.DataFrame:
    """Every quantity for each case. Where a step has no solution, those that follow from it are NaN.

    The compensation ratio is r = r_lim (1 − D) / (1 − r_lim D) at depletion D (Leigh 2015, eq. 2.4), and the
    steepness is r / (4 + r).
    """
    daughters = life["litter_size"] * life["female_share"] / life["pupping_interval"]
    tables = LifeTables(life["a50"], life["a95"], life["max_age"], daughters)
    ratio = life.get("juvenile_ratio")
    if ratio is None:
        conditions = settings.min_fished_ratio, settings.min_share_at_max_age
        ratio = tables.smallest_ratio(settings.fishing_multiple, *conditions)
    state = tables.equilibrium(ratio, settings.fishing_multiple)
    recruits_left = state.compensation_limit * settings.depletion
    shortfall = np.where(recruits_left < 1, 1 - recruits_left, np.nan)
    compensation = state.compensation_limit * (1 - settings.depletion) / shortfall
    return pd.DataFrame(state._asdict()).assign(
        juvenile_until=tables.juvenile_until,
        compensation=compensation,
        steepness=compensation / (4 + compensation),
        m_juvenile_unfished=ratio * state.m_adult,
        juvenile_ratio=ratio,
        fished_juvenile_ratio=state.m_juvenile / state.m_adult,
    )


def _cases(life: Life, draws: int | None, settings: CompensationSettings) -> pd.DataFrame:
    """A row for each draw id, or one for the central values."""
    life = {"a95": life["a50"], "female_share": 0.5, **life}
    given = pd.DataFrame({key: draws_of(value, draws) for key, value in life.items()})
    usable = given[(given["a95"] >= given["a50"]) & (given["max_age"].round() >= given["a50"])].dropna()
    solved = [
        _solve({key: rows[key].to_numpy() for key in life}, settings).set_index(rows.index)
        for _, rows in usable.groupby(usable.index // _CASES_AT_ONCE)
    ]
    cases = pd.concat(solved or [pd.DataFrame()])
    return cases.reindex(index=given.index, columns=list(_UNITS)).astype(float)


def _require_solution(case: pd.Series, of: str, settings: CompensationSettings) -> None:
    if np.isnan(case["juvenile_ratio"]):
        raise refuse(
            "juvenile_ratio",
            f"no ratio{of} up to {LARGEST_RATIO} meets min_fished_ratio and min_share_at_max_age. Check "
            "max_age and litter_size, lower those limits, or give the ratio.",
        )
    if np.isnan(case["m_juvenile"]):
        raise refuse(
            "juvenile_ratio",
            f"is too low: the fished stock{of} would decline even if no juvenile died. Raise it, or "
            "lower fishing_multiple.",
        )
    if np.isnan(case["compensation"]):
        raise refuse(
            "depletion",
            f"should be below {1 / case['compensation_limit']:.3g}, or the fished stock{of} would have "
            f"more recruits than the unfished one; found {settings.depletion:g}.",
        )


def _warn_of_conditions(
    case: pd.Series, of: str, settings: CompensationSettings, warnings: list[str]
) -> None:
    conditions = {"fished_juvenile_ratio": "min_fished_ratio", "share_at_max_age": "min_share_at_max_age"}
    for quantity, key in conditions.items():
        if case[quantity] < (least := getattr(settings, key)):
            warnings.append(
                f"The given juvenile_ratio{of} leaves {quantity} at {case[quantity]:.3g}, below {key} ({least:g})."
            )


def _state_ages(
    life: Life, case: pd.Series, of: str, settings: CompensationSettings, estimates: Estimates
) -> None:
    """Without a spread of maturity, every a50 within a year of age gives the answer of the next whole age."""
    a50 = central(life["a50"])
    adult, oldest = np.ceil(case["juvenile_until"] - 1e-9), np.round(central(life["max_age"]))
    estimates.notes.append(
        f"In whole years, adult mortality{of} starts at age {adult:g}, and the oldest age is {oldest:g}."
    )
    if central(life.get("a95", a50)) > a50 or a50 < 1 or not a50 % 1:
        return
    younger = _cases({**life, "a50": np.floor(a50), "a95": np.floor(a50)}, None, settings).iloc[0]
    if ((younger / case - 1)[["m_adult", "compensation"]].abs() * (1 - a50 % 1) > MATTERS).any():
        estimates.warnings.append(
            f"With no a95, the a50{of} of {a50:g} acts as {np.ceil(a50):g}, giving an m_adult of "
            f"{case['m_adult']:.3g} and a compensation of {case['compensation']:.3g}. At {np.floor(a50):g} they are "
            f"{younger['m_adult']:.3g} and {younger['compensation']:.3g}. Give a95, so that females mature gradually."
        )


def compute(prepared: Prepared, stream: Stream) -> Result:
    settings, estimates, problems = prepared.settings, Estimates("compensation"), Problems()
    for species, life in prepared.lives.items():
        case, of = _cases(life, None, settings).iloc[0], f" of {species}" if species else ""
        with problems.gather():
            _require_solution(case, of, settings)
        if problems.found:
            continue
        _warn_of_conditions(case, of, settings, estimates.warnings)
        _state_ages(life, case, of, settings, estimates)
        if not any(isinstance(value, Uncertain) for value in life.values()):
            for quantity, unit in _UNITS.items():
                estimates.add(quantity, case[quantity], unit, species=species)
            continue
        draws = _cases(life, stream.draws, settings).dropna().reindex(range(stream.draws))
        for quantity, unit in _UNITS.items():
            estimates.add_draws(quantity, draws[quantity], unit, species=species)
        why, advice = "had an impossible input or no steady state", "Narrow the inputs' distributions."
        lost = int(draws["m_adult"].isna().sum())
        estimates.check([check_dropped("draws", lost, stream.draws, why, advice)], species=species)
    problems.raise_any()
    estimates.notes += [
        *prepared.notes,
        f"Compensation is assumed complete at {settings.depletion:.0%} of the unfished spawning stock, with adults "
        f"fished at {settings.fishing_multiple:g} × M. It follows from these assumptions, not from observed recruitment.",
        "m_juvenile is the rate in that fished stock. A population model uses it with the stock-recruit curve, "
        "which supplies the rest of the unfished rate.",
    ]
    if settings.table is not None:
        by_species = estimates.result().estimates.set_index(["species", "quantity"])["estimate"].unstack()
        offered = by_species.loc[list(prepared.lives), list(_FOR_A_MODEL)]
        estimates.extend("species", offered.rename_axis(columns=None).reset_index())
    return estimates.result()


ANALYSIS = Analysis("compensation", CompensationSettings, prepare, compute)


def estimate_compensation(table: pd.DataFrame | None = None, **options: Any) -> Result:
    """Find the natural mortality and compensation at which a stock replaces itself (Leigh 2015, ch. 2).

    Takes `a50`, `a95`, `max_age`, `litter_size` and `pupping_interval`, as options that may be uncertain or
    as columns of a table with one row a `species`. Gives `m_adult`, `m_juvenile`, `juvenile_until`,
    `compensation`, `compensation_limit` and `steepness`, which a population model takes as they are.
    """
    return ANALYSIS.call({"table": table, **options})
