"""What a fleet throws back in a year, alive or dead: tonnes, animals, or a fraction of all that it caught."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, PROPORTION
from sharkstock.core.numerics import TINY, Array
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.history import History
from sharkstock.population.dynamics.selectivity import in_own_unit
from sharkstock.population.observations.errors import STANDARD_ERRORS, Errors, standard_error
from sharkstock.population.observations.observation import Arrays, ModelParts, Observation, Residuals
from sharkstock.population.observations.rows import ObservationSettings, Places, positions
from sharkstock.references.indices import ERRORS, sd_of_log
from sharkstock.tables import Column, flag_rows, require_unique

_UNITS = {"discards": "t", "discard_numbers": "animals", "discard_fraction": ""}


class DiscardSettings(ObservationSettings):
    """Columns: year, fleet, an error, and one of discards (tonnes), discard_numbers and discard_fraction."""

    likelihood: Literal["lognormal", "normal", "student_t", "truncated_normal"] = "lognormal"
    """The lognormal reads `sd_log` or `cv`, and the rest `se` or `cv`. The last is cut at 0 and 1, for fractions."""
    degrees_of_freedom: float = Field(30.0, gt=0)
    """Of Student's t."""

    @model_validator(mode="after")
    def _suits_the_likelihood(self) -> Self:
        if "degrees_of_freedom" in self.model_fields_set and self.likelihood != "student_t":
            raise refuse("degrees_of_freedom", 'belongs to likelihood = "student_t".')
        return self

    @property
    def errors(self) -> Errors:
        freedom = self.degrees_of_freedom if self.likelihood == "student_t" else None
        return Errors(self.likelihood == "lognormal", freedom, self.likelihood == "truncated_normal")


class Discards(Observation):
    table_name = "discard_fit"

    def __init__(self, settings: DiscardSettings, parts: ModelParts) -> None:
        layout, problems, self.errors = parts.layout, parts.problems, settings.errors
        keys = layout.columns(species=False)
        measures = [
            Column(
                name, "number", required=False, limits=NOT_NEGATIVE if unit else PROPORTION, unit=unit or None
            )
            for name, unit in _UNITS.items()
        ]
        errors = ERRORS if self.errors.on_log else STANDARD_ERRORS
        rows = settings.read([*keys, *measures, *errors], problems, "discards")
        if len(given := [name for name in _UNITS if name in rows]) != 1:
            raise refuse(
                "table", "needs one of the columns `discards`, `discard_numbers` and `discard_fraction`."
            )
        if self.errors.is_share and given != ["discard_fraction"]:
            raise refuse("likelihood", "is for a `discard_fraction`.")
        require_unique(rows, [each.name for each in keys if each.name in rows], problems)
        self.as_read = rows = layout.place(rows, problems)
        self.measure, self.terms, self.places = given[0], layout.describe(rows), Places(rows, layout)
        observed = rows[self.measure].to_numpy()
        keeps_all = np.array([fleet.retention is None for fleet in parts.fleets.values()])[self.places.fleet]
        flag_rows(rows, keeps_all, problems, "this fleet keeps all that it catches. Give it a retention.")
        no_catch = parts.catches.amount[positions(rows, "year", "region", "fleet")] == 0
        flag_rows(
            rows, no_catch, problems, "this fleet has no catch in this year, so no discards. Remove the row."
        )
        message = 'is 0, which has no log. Use likelihood = "normal", with a column `se`.'
        flag_rows(rows, (observed == 0) & self.errors.on_log, problems, message, self.measure)
        sd = (
            sd_of_log(rows, None, parts.source, problems)
            if self.errors.on_log
            else standard_error(rows, observed)
        )
        #: A fraction is in the unit of its fleet's catch.
        self.in_numbers = (
            parts.catches.in_numbers if given == ["discard_fraction"] else given == ["discard_numbers"]
        )
        self.data = {"observed": observed, "sd": sd, "used": np.ones(len(rows))}

    def _catch(self, history: History, part: str) -> Array:
        conditions = history.conditions
        animals, tonnes = map(conditions.by_year, conditions.selected(part, MID_YEAR))
        per_animal = in_own_unit(self.in_numbers, animals, tonnes) * conditions.fishery.fished
        caught = history.transition.catch(history.numbers_with_recruits, per_animal)
        return self.places.pick(caught, self.places.year)

    def expected(self, history: History, data: Arrays) -> Arrays:
        """The catch equation, with selectivity × (1 − retention)."""
        discards = self._catch(history, "discarded")
        if self.measure == "discard_fraction":
            discards = discards / (self._catch(history, "all") + TINY)
        residual = self.errors.residual(data["observed"], discards, data["sd"])
        terms = self.errors.terms(residual, discards, data["sd"])
        return {"discards": discards, "residual": residual, "terms": data["used"] * terms}

    @property
    def _error_column(self) -> str:
        return "sd_log" if self.errors.on_log else "se"

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        found = {
            "expected": expected["discards"],
            self._error_column: data["sd"],
            "residual": expected["residual"],
        }
        return self.terms.assign(
            observed=data["observed"], **found, **self.errors.columns, unit=_UNITS[self.measure] or "fraction"
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        return Residuals.by_row(self.errors.scores(expected["residual"]), data, self.as_read, self.measure)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        observed = self.errors.simulate(expected["discards"], data["sd"], generator)
        return {
            **data,
            "observed": np.minimum(observed, 1) if self.measure == "discard_fraction" else observed,
        }

    def as_table(self, data: Arrays) -> pd.DataFrame:
        return self.terms.assign(**{self.measure: data["observed"], self._error_column: data["sd"]})
