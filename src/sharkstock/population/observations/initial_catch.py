"""The yearly catch before the model's first year: lognormal about that of the initial equilibrium."""

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.errors import InputError, refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import TINY, jnp
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.catch import log_ratio
from sharkstock.population.observations.index import ErrorSettings
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.references.indices import ERRORS, sd_of_log
from sharkstock.tables import Column, flag_rows, match_labels, require_unique


class InitialCatchSettings(ErrorSettings):
    """Columns: fleet, and catch (tonnes) or catch_numbers."""

    added_share: float = Field(0.0, ge=0)
    """This share of each catch is added to it and to the model's before the logs. Stock Synthesis adds 0.1."""


class InitialCatch(Observation):
    table_name = "initial_catch_fit"

    def __init__(self, settings: InitialCatchSettings, parts: ModelParts) -> None:
        fleets, problems = parts.layout.fleets, parts.problems
        columns = [
            Column("fleet", "text", required=len(fleets) > 1),
            Column("catch", "number", required=False, blank=True, limits=POSITIVE, unit="t"),
            Column("catch_numbers", "number", required=False, blank=True, limits=POSITIVE, unit="animals"),
        ]
        rows = settings.read([*columns, *ERRORS], problems, "initial_catch")
        if rows.empty:
            raise InputError  # every row has been reported
        if "catch" not in rows and "catch_numbers" not in rows:
            raise refuse("table", "needs a column `catch` (tonnes) or `catch_numbers`.")
        if "fleet" not in rows:
            rows["fleet"] = fleets[0]
        require_unique(rows, ["fleet"], problems)
        self.fleet = match_labels(rows, "fleet", fleets, problems)
        idle = np.array([fleet.initial_f is None for fleet in parts.fleets.values()])
        message = 'this fleet has no initial_f. Give it one, such as "estimate".'
        flag_rows(rows, idle[self.fleet] & (self.fleet >= 0), problems, message, "fleet")
        tonnes, animals = rows.reindex(columns=["catch", "catch_numbers"]).to_numpy(float).T
        message = "needs one catch, in `catch` (tonnes) or in `catch_numbers`."
        flag_rows(rows, np.isnan(tonnes) == np.isnan(animals), problems, message)
        self.settings, self.as_read, self.in_numbers = settings, rows, np.isnan(tonnes)
        self.terms = pd.DataFrame({"fleet": np.array(fleets, dtype=object)[self.fleet]})
        sd = sd_of_log(rows, settings.sd_log, parts.source, problems)
        self.data = {"observed": np.fmax(tonnes, animals), "sd_log": sd}

    def expected(self, history: History, data: Arrays) -> Arrays:
        """Each fleet adds z² / 2 + ln σ, where z = ln(observed / equilibrium catch) / σ."""
        start = history.start
        assert start
        catch = jnp.where(self.in_numbers, start.animals[:, self.fleet], start.tonnes[:, self.fleet]).sum(
            axis=0
        )
        residual = log_ratio((catch + TINY) / data["observed"], self.settings.added_share) / data["sd_log"]
        return {"catch": catch, "residual": residual, "terms": residual**2 / 2 + jnp.log(data["sd_log"])}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(
            observed=data["observed"],
            expected=expected["catch"],
            unit=np.where(self.in_numbers, "animals", "t"),
            sd_log=data["sd_log"],
            residual=expected["residual"],
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        column = "catch_numbers" if self.in_numbers.all() else "catch"
        return Residuals.by_row(expected["residual"], data, self.as_read, column)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        return {**data, "observed": expected["catch"] * generator.lognormal(0, data["sd_log"])}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        table = self.terms.assign(
            catch=np.where(self.in_numbers, np.nan, data["observed"]),
            catch_numbers=np.where(self.in_numbers, data["observed"], np.nan),
        )
        return self.settings.with_errors(table.dropna(axis=1, how="all"), data)
