"""Catches that are known only within an error.

To estimate a year's F is to estimate the catch that it takes, so the parameter is that catch: the recorded one times
exp(σ ε). The optimum is the same, and the search is far better conditioned.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.numerics import TINY, Array, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.parameters import Request
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import positions
from sharkstock.population.options.catches import CatchSettings

#: The quantity of each ε in a result's table of parameters.
CATCH_DEVIATE = "catch_deviate"


def log_ratio(ratio: Array, added_share: float) -> Array:
    """ln((C + s C) / (Ĉ + s C)), for a model's catch Ĉ that is this ratio of the recorded C."""
    return jnp.log((1 + added_share) / (ratio + added_share))


class UncertainCatch(Observation):
    table_name = "catch_fit"

    def __init__(self, settings: CatchSettings, parts: ModelParts) -> None:
        layout, catches = parts.layout, parts.catches
        assert catches.rows is not None
        if catches.drawn:
            raise refuse(
                "sd_log", "would count twice the uncertainty that the table's draws hold. Leave it out."
            )
        for name in set(settings.estimate_f or ()) - set(layout.fleets):
            raise refuse("estimate_f", f"there is no fleet '{name}'. {suggest(name, layout.fleets)}")
        self.table = rows = (
            catches.rows if settings.sd_log == "column" else catches.rows.assign(sd_log=settings.sd_log)
        )
        self.is_uncertain = (catches.amount[positions(rows, "year", "region", "fleet")] > 0) & rows[
            "sd_log"
        ].notna().to_numpy()
        if not self.is_uncertain.any():
            raise refuse("sd_log", "is blank for every catch. Fill it in, or leave out the key.")
        self.as_read = rows = rows[self.is_uncertain]
        self.settings, self.layout, self.at = settings, layout, positions(rows, "year", "region", "fleet")
        self.terms, self.sd = layout.describe(rows), rows["sd_log"].to_numpy(float)
        self.recorded, self.in_numbers = catches.amount[self.at], catches.in_numbers[self.at[2]]
        fleets = layout.fleets if settings.estimate_f is None else settings.estimate_f
        self.is_free = self.terms["fleet"].isin(fleets).to_numpy()
        free = self.terms[self.is_free].to_dict("records")
        self.slots = np.array(
            [parts.builder.parameters.add(Request(0.0), CATCH_DEVIATE, Trait(), **each) for each in free],
            dtype=int,
        )
        self.data = {"observed": self.recorded}

    def _multipliers(self, values: SlotValues) -> Array:
        """By year, region and fleet."""
        logs = jnp.zeros(self.shape).at[tuple(each[self.is_free] for each in self.at)]
        return jnp.exp(logs.set(self.sd[self.is_free] * values[self.slots]))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.layout.years), len(self.layout.regions), len(self.layout.fleets)

    def true_catch(self, values: SlotValues, catch: Array) -> Array:
        return catch * self._multipliers(values) if len(self.slots) else catch

    def expected(self, history: History, data: Arrays) -> Arrays:
        """Each catch adds z² / 2, where z is the log of the recorded catch over the one taken, divided by σ."""
        years = history.years
        taken = self.true_catch(
            history.conditions.values, (years.catch_taken + TINY) / (years.catch_given + TINY)
        )
        catch = self.recorded * taken[self.at]
        residual = log_ratio(catch / data["observed"], self.settings.added_share) / self.sd
        return {"catch": catch, "residual": residual, "terms": residual**2 / 2}

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        found = {"expected": expected["catch"], "sd_log": self.sd, "residual": expected["residual"]}
        return self.terms.assign(
            observed=data["observed"],
            **found,
            unit=np.where(self.in_numbers, "animals", "t"),
            f_estimated=self.is_free,
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals | None:
        """Those of the fleets whose F is estimated. The check of the catch speaks for the rest."""
        if not self.is_free.any():
            return None
        column = "catch" if "catch" in self.as_read else "catch_numbers"
        found = Residuals.by_row(
            np.where(self.is_free, expected["residual"], np.nan), data, self.as_read, column
        )
        return replace(found, years=None)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        drawn = expected["catch"] * generator.lognormal(0, self.sd)
        return {"observed": np.where(self.is_free, drawn, data["observed"])}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        """The whole table of catches."""
        factor = np.ones(len(self.table))
        factor[self.is_uncertain] = data["observed"] / self.recorded
        amounts = {
            name: self.table[name].to_numpy() * factor
            for name in ("catch", "catch_numbers")
            if name in self.table
        }
        return self.layout.describe(self.table).assign(**amounts, sd_log=self.table["sd_log"].to_numpy())
