"""Splitting fishing mortality at age among fleets."""

import numpy as np
import pandas as pd

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, Limits
from sharkstock.demography.cases import Case
from sharkstock.demography.life_history import OLDEST
from sharkstock.tables import Column, FromTable, locate, require_unique
from sharkstock.tables.words import spell_runs

_COLUMNS = [
    Column("fleet", "text"),
    Column("age", "integer", limits=Limits(0, OLDEST)),
    Column("number", "number", required=False, limits=NOT_NEGATIVE, unit="animals"),
    Column("catch", "number", required=False, limits=NOT_NEGATIVE, unit="t"),
]


def read_catch_at_age(settings: FromTable, problems: Problems) -> tuple[pd.DataFrame, dict[str, float]]:
    """Catch with a row for each age that has any and a column for each fleet; and each fleet's tonnes."""
    rows = settings.read(_COLUMNS, problems)
    measure = "number" if "number" in rows else "catch"
    if measure not in rows:
        message = f"{locate(rows)} needs a column 'catch' (tonnes) or 'number'. Add or rename one."
        raise refuse("table", message)
    require_unique(rows, ["fleet", "age"], problems)
    problems.raise_any()
    wide = rows.pivot_table(measure, "age", "fleet", "sum", fill_value=0)[rows["fleet"].unique()]
    if not wide.to_numpy().any():
        raise refuse("table", f"{locate(rows)} has no catch above 0, so it cannot split F.")
    tonnes = rows.groupby("fleet")["catch"].sum().to_dict() if "catch" in rows else {}
    return wide[wide.sum(axis=1) > 0], tonnes


def split_by_catch(case: Case, catch: pd.DataFrame, warnings: list[str]) -> dict[str, np.ndarray]:
    """Each fleet's F by draw and age: Fₐ × its catch at age a / the whole catch at age a (McAuley et al. 2005)."""
    schedules = case.schedules
    ages, caught = schedules.ages, catch.index.to_numpy()
    nearest = np.abs(ages[:, None] - caught).argmin(axis=1)
    shares = catch.div(catch.sum(axis=1), axis=0).iloc[nearest]
    fished, listed, mortal = (schedules.fishing > 0).any(axis=0), np.isin(ages, caught), ages < ages[-1]
    if len(borrowed := ages[fished & ~listed & mortal]):
        warnings.append(
            f"There is F but no catch at age {spell_runs(borrowed)}, so the fleets' shares there are those of the "
            "nearest age with a catch."
        )
    if len(free := ages[~fished & listed & mortal]):
        warnings.append(
            f"There is catch but no F at age {spell_runs(free)}, so that catch has no effect on r."
        )
    return {str(fleet): schedules.fishing * shares[fleet].to_numpy() for fleet in shares}
