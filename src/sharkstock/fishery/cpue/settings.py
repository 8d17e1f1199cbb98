"""The options of a catch-rate analysis."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import pandas as pd
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator

from sharkstock.core.inputs import Table
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.fishery.cautions import is_logbook_records
from sharkstock.fishery.spatial.domain import Domain
from sharkstock.fishery.spatial.settings import SpatialSettings
from sharkstock.tables import unit_of
from sharkstock.tables.groups import Group, Grouped

#: The name of the analysis's own model among its candidates.
BASE = "base"


def _explain_freedom(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    try:
        return handler(given)
    except ValueError:
        raise ValueError(
            f'should be degrees of freedom from 1 to 12, or "penalised"; found {given!r}.'
        ) from None


Freedom = Annotated[
    Annotated[int, Field(ge=1, le=12)] | Literal["penalised"], WrapValidator(_explain_freedom)
]
Names = Annotated[list[str], ONE_OR_MANY]
Edges = Annotated[list[float], Field(min_length=2)]
ModelName = Literal[
    "quasi_poisson",
    "poisson",
    "negative_binomial",
    "tweedie",
    "lognormal",
    "delta_lognormal",
    "delta_gamma",
    "delta_negative_binomial",
    "delta_truncated_poisson",
    "delta_truncated_negative_binomial",
    "truncated_poisson",
    "truncated_negative_binomial",
    "zero_inflated_poisson",
    "zero_inflated_negative_binomial",
]


def columns_of(written: str) -> list[str]:
    """The columns of an interaction or a random effect, such as "year:area" or "station within area"."""
    return [name.strip() for name in re.split(":| within ", written)]


def name_of(written: str) -> str:
    """What the results call it: a nested effect goes by its own name."""
    return ":".join(columns_of(written.partition(" within ")[0]))


class Vessels(Settings):
    min_years: int = Field(1, ge=1)
    """The fewest years in which a vessel must have records."""
    min_median_catch: float = Field(0, ge=0)
    """The least median yearly catch of a vessel, in the unit of `catch`."""


class Candidate(Settings):
    model: ModelName | None = None
    """Its distribution, if not that of the analysis."""
    terms: Names | None = None
    """Its terms, in place of those of the analysis."""
    bins: dict[str, Edges] | None = None
    """Its bins, likewise."""
    smooth: dict[str, Freedom] | None = None
    """Its splines, likewise."""
    interactions: Names | None = None
    """Its interactions, likewise."""
    random: Names | None = None
    """Its random effects, likewise."""
    zero_terms: Names | None = None
    """Its terms for the chance of an extra zero, likewise."""


class CpueSettings(Grouped):
    model: ModelName = "quasi_poisson"
    """The distribution of a record's catch."""
    terms: Names = Field([])
    """The columns that explain catch rates, in order after year: factors, unless in `bins` or `smooth`."""
    bins: dict[str, Edges] = Field({})
    """For a term, the lower edges of its bins."""
    smooth: dict[str, Freedom] = Field({})
    """For a term, the degrees of freedom of its spline (1 is a straight line), or "penalised" to let the data choose."""
    interactions: Names = Field([])
    """Products of two or three terms, or of year and terms, as "area:month"."""
    random: Names = Field([])
    """Random effects, each with its own SD, as "vessel", "station within area" or "year:area"."""
    zero_terms: Names = Field([])
    """The columns that explain the chance of an extra zero in a zero-inflated model, which is otherwise constant."""
    candidates: dict[str, Candidate] = Field({})
    """Other models by name, to compare with this one by AIC. Each gives the keys in which it differs."""
    average_over: Names = Field([])
    """Terms whose levels count equally in the index, where the mix of their levels matters."""
    habitat: Table | None = None
    """The `area` of each `block`. Each block then has its own trend, and the index is their sum by area."""
    spatial: SpatialSettings | None = None
    """Spatial and spatiotemporal fields, and the grid over which the index is summed."""
    vessels: Vessels | None = None
    """Which vessels to use."""
    errors: Literal["records", "year_month", "likelihood"] = "records"
    """The units between which standard errors are measured, or "likelihood" to take them from the model's."""
    power: float | None = Field(None, gt=1, lt=2)
    """The Tweedie power, which is otherwise estimated."""
    count_unit: float | None = Field(None, gt=0)
    """The catch that a negative binomial counts as one, such as 0.001 to count tonnes in kg."""
    fleet: str | None = None
    """The fleet that the index belongs to in a population model."""

    @property
    def is_delta(self) -> bool:
        return self.model.startswith("delta_")

    @property
    def is_count(self) -> bool:
        return self.model != "quasi_poisson" and self.model.endswith(("poisson", "negative_binomial"))

    @property
    def takes_count_unit(self) -> bool:
        return self.model in ("negative_binomial", "delta_negative_binomial")

    @property
    def has_likelihood(self) -> bool:
        """A delta model's negative binomial that is not truncated gives zeros a second chance, so it has none."""
        return self.model not in ("quasi_poisson", "delta_negative_binomial")

    @property
    def penalised(self) -> list[str]:
        return [name for name, freedom in self.smooth.items() if freedom == "penalised"]

    @property
    def is_mixed(self) -> bool:
        """Whether it is fitted by maximum marginal likelihood, and not by weighted least squares."""
        has_no_glm = self.is_count and not self.takes_count_unit
        return (
            bool(self.random or self.penalised or self.spatial) or has_no_glm or self.errors == "likelihood"
        )

    @property
    def explanatory(self) -> list[str]:
        """The columns of its terms and random effects."""
        return [*self.terms, *self.zero_terms, *(name for each in self.random for name in columns_of(each))]

    @property
    def factors(self) -> list[str]:
        return [name for name in self.terms if name not in self.smooth]

    @property
    def strata(self) -> list[str]:
        """The factors whose every level is in each year's index."""
        if self.habitat is not None:
            return ["block"]
        with_year = [name for each in map(columns_of, self.interactions) if "year" in each for name in each]
        return [name for name in self.factors if name in (*self.average_over, *with_year)]

    @property
    def has_fixed_cells(self) -> bool:
        """Whether `habitat` adds year × block as a fixed term, as it does unless that is random."""
        return self.habitat is not None and all(
            {*columns_of(each)} != {"year", "block"} for each in self.random
        )

    def varied(self, candidate: Candidate) -> "CpueSettings":
        """With a candidate's keys, and without those of its own that the candidate has no use for."""
        given = {key: value for key, value in candidate if value is not None}
        new = self.model_copy(update=given)
        zero_terms = new.zero_terms if "zero_inflated" in new.model else []
        used, in_terms = [*new.terms, *zero_terms], ["year", *new.terms]
        kept: dict[str, Any] = {
            "bins": {
                name: each
                for name, each in self.bins.items()
                if name in used and name not in (candidate.smooth or {})
            },
            "smooth": {
                name: each
                for name, each in self.smooth.items()
                if name in used and name not in (candidate.bins or {})
            },
            "interactions": [each for each in self.interactions if {*columns_of(each)} <= {*in_terms}],
            "zero_terms": zero_terms,
            "power": self.power if new.model == "tweedie" else None,
            "errors": "records",
            "candidates": {},
        }
        new = self.model_copy(update=kept | given)
        return new.model_copy(
            update={"average_over": [each for each in new.average_over if new.mix_matters(each)]}
        )

    def mix_matters(self, name: str) -> bool:
        """Whether the trend depends on how the levels of this factor are weighted."""
        crossed = [each for each in map(columns_of, self.random) if "year" in each]
        crossed += map(columns_of, self.interactions)
        return name in self.factors and (
            self.is_delta or any(name in each for each in (*crossed, self.zero_terms))
        )


@dataclass(frozen=True)
class Records:
    """`areas` is indexed by block. A spatial model has `domains`, of which `domain` is that of the group in hand."""

    settings: CpueSettings
    rows: pd.DataFrame
    groups: list[Group]
    areas: pd.Series | None
    domains: Sequence[Domain] = ()
    domain: Domain | None = None

    @property
    def rate_unit(self) -> str:
        unit = "t" if is_logbook_records(self.settings.table) else unit_of(self.rows, "catch")
        return f"{unit or 'catch'} per unit of effort"
