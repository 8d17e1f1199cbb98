"""Catches read from a table, from a logbook's totals, or from a bycatch estimate with its draws."""

from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, PlainValidator, ValidationInfo

from sharkstock.core.errors import Pending, refuse
from sharkstock.core.results import Result, is_pending
from sharkstock.core.settings import TABLE_INPUT
from sharkstock.fishery.catch_history.source import Assembly, Catches, Source
from sharkstock.tables import Column, Filters, conform, require_unique, select

_LABELS = [Column("fleet", "text", required=False), Column("species", "text", required=False)]


def _table_or_result(given: Any, info: ValidationInfo) -> pd.DataFrame | Result:
    if isinstance(given, str) and info.context:
        given = info.context.table(given)
    is_catch = isinstance(given, Result) and given.kind in ("logbook", "bycatch")
    if is_catch or isinstance(given, pd.DataFrame):
        return given
    raise ValueError("should be a table, or the result of a logbook or bycatch analysis.")


class Recorded(Source):
    method: Literal["recorded"] = "recorded"
    """Catches as they stand in a table or a result."""
    table: Annotated[
        pd.DataFrame | Result, PlainValidator(_table_or_result, json_schema_input_type=TABLE_INPUT)
    ]
    """A table of `year` and `catch` or `catch_numbers`; or a logbook or bycatch result."""
    where: Filters = Field(default={})
    """The rows to use, such as one species."""

    def catches(self, name: str, assembly: Assembly) -> Catches:
        table = self.table
        if isinstance(table, Result):
            if is_pending(table):
                raise Pending
            if table.kind == "bycatch":
                return self._estimated(table, assembly)
            table = table.tables["totals"].copy(deep=False)
            table.attrs = {"file": f"logbook totals of {name}"}
        columns = [Column("year", "year"), assembly.column, *_LABELS]
        rows = conform(select(table, self.where), columns, assembly.problems, name)
        if rows.empty:  # every row has been reported as faulty
            raise Pending
        fleet = self._one_fleet_and_species(rows)
        if not isinstance(self.table, Result):  # a logbook's totals have a row for each region
            require_unique(rows, [key for key in ("year", "fleet") if key in rows], assembly.problems)
        return Catches(assembly.scaled(rows.groupby("year")[assembly.column.name].sum()), fleet)

    def _one_fleet_and_species(self, rows: pd.DataFrame) -> str | None:
        if "species" in rows and rows["species"].nunique() > 1:
            names = rows["species"].dropna().unique()
            advice = f'Choose one, as in where = {{ species = "{names[0]}" }}.'
            raise refuse("table", f"has {len(names)} species. {advice}")
        fleets = rows["fleet"].dropna().unique() if "fleet" in rows else []
        if len(fleets) > 1 and not self.fleet:
            advice = "Choose one with `where`, or give `fleet` to add them up under that name."
            raise refuse("table", f"has {len(fleets)} fleets. {advice}")
        return str(fleets[0]) if len(fleets) else None

    def _estimated(self, result: Result, assembly: Assembly) -> Catches:
        if assembly.column.unit != "t":
            raise refuse("table", f"has no catch by year in {assembly.column.unit}. Check `unit`.")
        rows = select(result.estimates[result.estimates["quantity"] == "catch"], self.where)
        self._one_fleet_and_species(rows)
        if not result.healthy:
            assembly.problems.warn("A source is an unhealthy bycatch result. See its health checks.")
        years, species = rows["year"].to_numpy(int), rows["species"].iloc[0]
        values = [assembly.with_draws(result.value("catch", year=year, species=species)) for year in years]
        return Catches(pd.DataFrame(values, index=years))
