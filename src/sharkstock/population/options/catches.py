"""The catch table as an array, by year, region and fleet."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.population.options.layout import Layout
from sharkstock.tables import Column, FromTable, flag_rows, require_unique


class CatchSettings(FromTable):
    """Columns: year, fleet, and catch (tonnes) or catch_numbers. By default every catch is exact."""

    sd_log: Annotated[float, Field(gt=0)] | Literal["column"] | None = None
    """The SD of the log of each catch; or "column" for a column `sd_log`, which is blank for an exact one."""
    estimate_f: list[str] | None = None
    """The fleets whose F is estimated within that error; by default all. The rest take their catch if they can."""
    added_share: float = Field(0.0, ge=0)
    """This share of each catch is added to it and to the model's before the logs. Stock Synthesis adds 0.1."""

    @model_validator(mode="after")
    def _has_an_error(self) -> Self:
        if not self.sd_log and (stray := self.model_fields_set & {"estimate_f", "added_share"}):
            raise refuse(min(stray), "needs sd_log.")
        return self


@dataclass(frozen=True)
class Catches:
    amount: np.ndarray  # by year, region and fleet: tonnes, or animals where `in_numbers`
    in_numbers: np.ndarray  # by fleet
    rows: pd.DataFrame | None = None  # as they were read and placed
    #: The amounts in each draw of an uncertain history.
    drawn: Mapping[int, np.ndarray] = field(default_factory=dict)

    @property
    def fishing(self) -> np.ndarray:
        """The fleets that take a catch. Without any catch, all of them might."""
        active = np.any([each.any(axis=(0, 1)) for each in (self.amount, *self.drawn.values())], axis=0)
        return np.flatnonzero(active) if active.any() else np.arange(len(active))


def years_of(source: FromTable | None) -> tuple[int, int]:
    if source is None:
        raise refuse("years", "is required when there is no catch table: [first, last].")
    problems = Problems()
    years = source.read([Column("year", "year")], problems, "catch")["year"]
    if years.empty:
        problems.raise_any()
    return int(years.min()), int(years.max())


def _central_and_drawn(
    ids: np.ndarray, amounts: np.ndarray, layout: Layout
) -> tuple[np.ndarray, dict[int, np.ndarray]]:
    """`amounts` are by id, where −1 is the central series, and are NaN where the table has no row.

    A catch without draws is the same in all of them. One without a central value takes their median.
    """
    central = amounts[0] if ids[0] < 0 else np.full(amounts.shape[1:], np.nan)
    ids, amounts = ids[ids >= 0], amounts[ids >= 0]
    if not len(ids):
        return np.nan_to_num(central), {}
    varies = ~np.isnan(amounts).all(axis=0)
    if len(gaps := np.argwhere(np.isnan(amounts) & varies)):
        draw, year, _, fleet = gaps[0]
        raise refuse(
            "table",
            f"has no catch of {layout.fleets[fleet]} for {layout.years[year]} in draw {ids[draw]}, as other "
            "draws have. Add it, with 0 for none.",
        )
    central = np.where(np.isnan(central), np.median(np.nan_to_num(amounts), axis=0), central)
    return central, dict(zip(ids.tolist(), np.where(varies, amounts, central), strict=True))


def read_catches(source: CatchSettings | None, layout: Layout, problems: Problems) -> Catches:
    amount = np.zeros((len(layout.years), len(layout.regions), len(layout.fleets)))
    in_numbers = np.zeros(len(layout.fleets), dtype=bool)
    if source is None:
        return Catches(amount, in_numbers)
    measures = [
        Column("catch", "number", required=False, blank=True, limits=NOT_NEGATIVE, unit="t"),
        Column("catch_numbers", "number", required=False, blank=True, limits=NOT_NEGATIVE, unit="animals"),
    ]
    draw = Column("draw", "integer", required=False, blank=True, limits=NOT_NEGATIVE)
    errors = [Column("sd_log", "number", blank=True, limits=POSITIVE)] * (source.sd_log == "column")
    rows = source.read([*layout.columns(species=False), *measures, draw, *errors], problems, "catch")
    if "catch" not in rows and "catch_numbers" not in rows:
        source.read([Column("catch", "number")], problems, "catch")  # raises, with a suggestion
    rows["draw"] = rows["draw"].fillna(-1) if "draw" in rows else -1
    scenario = Column("scenario", "text")
    if "scenario" in source.table and source.read([scenario], problems)["scenario"].nunique() > 1:
        raise refuse("where", 'is needed, as the table has several scenarios: where = { scenario = "…" }.')
    keys = [key for key in ("year", "region", "fleet") if key in rows]
    require_unique(rows, [*keys, "draw"] if (rows["draw"] >= 0).any() else keys, problems)
    rows = layout.place(rows, problems)
    if len(layout.species) > 1:
        message = "the species of a region share one harvest rate. Sum the catch over species."
        flag_rows(rows, (rows["at_species"] >= 0).to_numpy(), problems, message, "species")
    weight, numbers = (rows.get(each.name, pd.Series(np.nan, rows.index)).to_numpy() for each in measures)
    message = "needs one catch, in `catch` (tonnes) or in `catch_numbers`. Write 0 for none."
    flag_rows(rows, np.isnan(weight) == np.isnan(numbers), problems, message)
    fleet = rows["at_fleet"].to_numpy()
    in_numbers[fleet[numbers > 0]] = True
    message = (
        "this fleet's catch is in numbers in other years. Use one unit, or two fleets that share a curve."
    )
    flag_rows(rows, (weight > 0) & in_numbers[fleet], problems, message, "catch")
    ids, which = np.unique(rows["draw"].to_numpy(int), return_inverse=True)
    amounts = np.full((len(ids), *amount.shape), np.nan)
    amounts[which, rows["at_year"], rows["at_region"], fleet] = np.nan_to_num(np.fmax(weight, numbers))
    central, drawn = _central_and_drawn(ids, amounts, layout)
    if len(missing := np.setdiff1d(layout.years, rows["year"])):
        span = f"{len(missing)} years from {missing[0]} to {missing[-1]}" if len(missing) > 1 else missing[0]
        problems.warn(f"The catch table has no row for {span}. The model takes no catch then.")
    return Catches(central, in_numbers, rows, drawn)
