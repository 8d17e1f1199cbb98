"""Fishing effort against the exploitation rate, with competition between gear (Pribac et al. 2002, B.1–B.3)."""

from dataclasses import replace
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.numerics import TINY, jnp
from sharkstock.curves.curve import Trait
from sharkstock.population.dynamics.history import History
from sharkstock.population.observations.index import CatchRate, ErrorSettings
from sharkstock.population.observations.observation import Arrays, ModelParts, Residuals
from sharkstock.population.observations.rows import positions
from sharkstock.population.options.value_keys import Estimated
from sharkstock.population.options.values import Value, fixed, value
from sharkstock.tables import Column, flag_rows

#: Each form's parameter, and the value at which it is the linear form.
COMPETITION = {"power": ("power", 1.0), "saturating": ("saturation", 0.0)}

_POWER = Trait("", POSITIVE, guess=1, search=(0.05, 5))
_SATURATION = Trait("per unit of effort", NOT_NEGATIVE)


class EffortSettings(ErrorSettings):
    """Columns: year, fleet, and `effort` or `cpue` (the catch divided by the effort)."""

    form: Literal["linear", "power", "saturating"] = "linear"
    """The exploitation rate is proportional to E, E ^ power, or E / (1 + saturation × E)."""
    power: Annotated[Value, value(_POWER)] = Value("power", _POWER, (Estimated(),))
    """The power of effort, in the power form."""
    saturation: Annotated[Value, value(_SATURATION)] = Value("saturation", _SATURATION, (Estimated(),))
    """In the saturating form: effort / (1 + saturation × effort)."""
    likelihood: Literal["rate", "effort"] = "rate"
    """The density of the exploitation rate, as published; or of the effort, which favours no form."""
    compare_forms: bool = Field(False)
    """Also fit the other forms, and test each against the linear one."""

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        for form, (key, _) in COMPETITION.items():
            if key in self.model_fields_set and self.form != form:
                raise refuse(key, f'belongs to form = "{form}".')
        return self

    def with_every_form(self) -> "EffortSettings":
        """Both parameters estimated, so that one compiled model can be held to each form in turn."""
        free = {key: EffortSettings.model_fields[key].default for key, _ in COMPETITION.values()}
        return self.model_copy(update={"form": "every", **free})


class Effort(CatchRate):
    table_name = "effort_fit"

    def __init__(self, settings: EffortSettings, parts: ModelParts) -> None:
        measures = [Column(name, "number", required=False, limits=POSITIVE) for name in ("effort", "cpue")]
        rows, sd = settings.read_with_errors(parts, measures, "effort")
        if "effort" not in rows and "cpue" not in rows:
            raise refuse("table", "needs a column `effort` or `cpue`. Name one in the table's `columns`.")
        if len(parts.layout.species) > 1:
            message = "effort acts on all the species of a region alike. Leave the species out."
            flag_rows(rows, (rows["at_species"] >= 0).to_numpy(), parts.problems, message, "species")
        self.at = positions(rows, "year", "region", "fleet")
        self.catch = parts.catches.amount[self.at]
        message = "this fleet has no catch in this year. Remove the row."
        flag_rows(rows, self.catch == 0, parts.problems, message)
        self.as_cpue = "effort" not in rows
        effort = self.catch / rows["cpue"].to_numpy() if self.as_cpue else rows["effort"].to_numpy()
        super().__init__(rows, parts)
        self.settings = settings
        scale = 1 / max(effort.mean(), TINY)
        scaled = replace(_SATURATION, step=scale, guess=scale / 10)
        given = {"power": settings.power, "saturation": replace(settings.saturation, trait=scaled)}
        named = parts.labels if parts.source != "effort" else {}
        self.slots: dict[str, int] = {}
        for form, (key, linear) in COMPETITION.items():
            own = given[key] if settings.form in (form, "every") else fixed(key, linear)
            self.slots[key] = parts.builder.single(own, f"effort_{key}", **named)
        is_asked = settings.compare_forms or parts.builder.is_estimated(list(self.slots.values()))
        if is_asked and "likelihood" not in settings.model_fields_set:
            parts.problems.warn(
                "The default likelihood of effort overstates gear competition if effort or catch rates have "
                'errors. Set its likelihood to "effort" to allow for them, or to "rate" to keep the published one.'
            )
        self.data = {"observed": effort, "sd_log": sd, "used": np.ones(len(rows))}
        self.data["drift"] = np.zeros(len(rows))  # of log catchability, which a diagnostic may try
        self.data["of_effort"] = np.full(len(rows), float(settings.likelihood == "effort"))

    def expected(self, history: History, data: Arrays) -> Arrays:
        """ln rate = ln(q f(E)) + a normal error, where f(E) = E^power / (1 + saturation × E).

        Each row adds z² / 2 + ln σ, where z is that error over its SD σ.
        """
        conditions, series = history.conditions, self.catchability.series
        power, saturation = (conditions.values[slot] for slot in self.slots.values())
        rate = conditions.fishery.timing.intensity(history.years.f[self.at]) + TINY
        log_saturation = jnp.log1p(saturation * data["observed"])
        effective = power * jnp.log(data["observed"]) - log_saturation + data["drift"]
        effective += self.catchability.log_change(history)
        sd = self.catchability.sd(history, data)
        log_catchability = self.catchability.log(history, jnp.log(rate) - effective, data["used"] / sd**2)
        residual = (log_catchability[series.of_row] + effective - jnp.log(rate)) / sd
        # The Jacobian, d log f(E) / d log E. Without it a flatter f gains merely by shrinking the errors.
        log_slope = jnp.log(power) - log_saturation  # one of the two is always 0
        terms = residual**2 / 2 + jnp.log(sd) - data["of_effort"] * log_slope
        return {
            "rate": rate,
            "residual": residual,
            "sd_log": sd,
            "shape": jnp.stack([power, saturation]),
            "catchability": jnp.exp(log_catchability),
            "row_catchability": jnp.exp(
                log_catchability[series.of_row] + self.catchability.log_change(history)
            ),
            "terms": series.sum(data["used"] * terms),
        }

    def fitted(self, expected: Arrays, data: Arrays) -> pd.DataFrame:
        """`observed` is the exploitation rate that the effort implies, and `expected` the model's."""
        return self.rows.assign(
            effort=data["observed"],
            observed=expected["rate"] * np.exp(expected["residual"] * expected["sd_log"]),
            expected=expected["rate"],
            sd_log=expected["sd_log"],
            residual=expected["residual"],
        )

    def residuals(self, expected: Arrays, data: Arrays) -> Residuals:
        column, sign = ("cpue", -1) if self.as_cpue else ("effort", 1)
        known = self.catchability.has_fixed_sd
        return Residuals.by_row(sign * expected["residual"], data, self.as_read, column, scale_known=known)

    def simulate(self, expected: Arrays, data: Arrays, generator: np.random.Generator) -> Arrays:
        from scipy.stats import truncnorm

        (power, saturation), sd = expected["shape"], expected["sd_log"]
        needed = expected["rate"] / expected["row_catchability"]
        # No effort, however great, is worth more than 1 / saturation.
        highest = -np.log(saturation * needed + TINY) / sd
        effective = needed * np.exp(sd * truncnorm.rvs(-np.inf, highest, random_state=generator))
        return {**data, "observed": (effective / (1 - saturation * effective)) ** (1 / power)}

    def as_table(self, data: Arrays) -> pd.DataFrame:
        measure = {"cpue": self.catch / data["observed"]} if self.as_cpue else {"effort": data["observed"]}
        return self.settings.with_errors(self.rows.assign(**measure), data)
