"""The options of a production model."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, StrictFloat, ValidationInfo, model_validator

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import InputError, Pending, Problems, refuse
from sharkstock.core.inputs import (
    NOT_NEGATIVE,
    POSITIVE,
    PRIOR_INPUT,
    REFERENCE_INPUT,
    Limits,
    follow,
    read_number,
    read_prior,
    warn,
)
from sharkstock.core.results import Result
from sharkstock.core.schema import group
from sharkstock.core.settings import BARE_TABLE, Settings
from sharkstock.curves.curve import RATE, Trait
from sharkstock.estimation.mcmc import ChainSettings
from sharkstock.references.life_tables import is_fished
from sharkstock.tables import FromTable, select
from sharkstock.tables.places import columns_named
from sharkstock.tables.units import unit_of

_REFITS = {"laplace": 100, "mcmc": 0}
_FEWEST_REFITS = 10

TRAITS = {
    "r": RATE,
    "unfished_biomass": Trait("t", POSITIVE),
    "shape": Trait("", Limits(1, open_below=True)),
    "initial_depletion": Trait("", POSITIVE),
    "process_sd": Trait("", POSITIVE),
    "extra_sd": Trait("", POSITIVE),
}


def trait_of(name: str, r_form: str | None) -> Trait:
    """A very small stock has no finite rate of increase unless the shape is above 1."""
    return Trait("", POSITIVE) if name == "shape" and r_form != "small_stock" else TRAITS[name]


@dataclass(frozen=True)
class Prior:
    """`left_out` is the share of its source's draws that were missing or impossible."""

    distribution: Distribution
    left_out: float = 0.0
    of_life_table: bool = False


def _stock_unit(catch: "CatchTable | None") -> str | None:
    with suppress(InputError, Pending):  # the catch's own reader reports it
        return catch.amount[1] if catch else None
    return None


def _read_value(given: Any, info: ValidationInfo) -> float | Prior:
    name = str(info.field_name)
    limits = trait_of(name, info.data.get("r_form")).limits
    if name == "shape" and isinstance(given, int | float) and given > 0 and limits.excludes(given):
        message = 'should be above 1, unless r_form = "pella_tomlinson". For Fox, add that, with shape = 1.'
        raise refuse("", message)
    unit = _stock_unit(info.data.get("catch")) if name == "unfished_biomass" else None
    has_prior = isinstance(given, Mapping) and "prior" in given
    result, labels = follow(given["prior"] if has_prior else given, info.context)
    of_life_table = isinstance(result, Result) and result.kind == "demography"
    if name == "r" and of_life_table and is_fished(result, labels):
        warn("r comes from a life table with fishing, which the catches count again. Give an unfished one.")
    if not has_prior:
        value = read_number(given, name, NOT_NEGATIVE if name == "extra_sd" else limits, info.context, unit)
        if isinstance(value, Uncertain):
            raise refuse("", "is uncertain, so give it as a prior: { prior = … }.")
        return value
    if others := [key for key in given if key != "prior"]:
        raise refuse(str(others[0]), "is not a known key. `lower` and `upper` go inside the prior.")
    source = given["prior"]
    try:
        prior = read_prior(source, name, limits, info.context, unit)
    except InputError as error:
        raise InputError(*(problem.under("prior") for problem in error.problems)) from None
    if isinstance(source, Mapping) and "from" not in source:
        if limits.excludes(median := float(prior.quantile(0.5))):
            raise refuse("prior", f"should have a median {limits}; found {median:g}.")
        return Prior(prior)
    drawn = read_number(source, name, limits, info.context, unit)
    assert isinstance(drawn, Uncertain)
    return Prior(prior, float(np.isnan(drawn.draws).sum() / max(len(drawn.draws), 1)), of_life_table)


_VALUE_INPUT = StrictFloat | REFERENCE_INPUT | group({"prior": PRIOR_INPUT}, ["prior"])
Value = Annotated[float | Prior, PlainValidator(_read_value, json_schema_input_type=_VALUE_INPUT)]


def _read_process_sd(given: Any, info: ValidationInfo) -> float | Prior | Literal["estimate"]:
    return "estimate" if isinstance(given, str) and given == "estimate" else _read_value(given, info)


ProcessSd = Annotated[
    float | Prior | Literal["estimate"],
    PlainValidator(_read_process_sd, json_schema_input_type=_VALUE_INPUT | Literal["estimate"]),
]


class CatchTable(FromTable):
    """Columns: year, and catch (tonnes) or catch_numbers. By default every catch is exact."""

    sd_log: Annotated[float, Field(gt=0)] | Literal["column"] | None = None
    """The SD of the log of each year's catch; or "column" for a column `sd_log`, which is blank for an exact one."""

    def filled(self, column: str) -> np.ndarray:
        """Which of the chosen rows have a value in this column."""
        rows = self.table if self.table.attrs.get("pending") else select(self.table, self.where, Problems())
        return rows[columns_named(rows, column)].notna().any(axis=1).to_numpy()

    @property
    def amount(self) -> tuple[str, str]:
        """The column that is read, and its unit. `catch_numbers` serves where `catch` is missing or empty."""
        if self.filled("catch_numbers").any() and not self.filled("catch").any():
            return "catch_numbers", "animals"
        return "catch", "animals" if unit_of(self.table, "catch") == "animals" else "t"


class IndexTable(FromTable):
    """Columns: year, index and optionally fleet, with the error as sd_log or cv."""

    sd_log: float | None = Field(None, gt=0)
    """One SD of the log for every row, in place of a column."""


class ProductionChains(ChainSettings):
    target_acceptance: float = Field(0.95, gt=0.5, lt=1)
    """Raise it towards 1 for smaller steps and fewer divergences."""


class ProductionSettings(Settings):
    catch: Annotated[CatchTable, BARE_TABLE]
    """A table of catch by year, in tonnes or in numbers, summed over any fleets and regions."""
    index: Annotated[IndexTable, BARE_TABLE]
    """A table of indices of the stock, one series for each fleet."""
    r: Value
    """The yearly rate of increase, as `r_form` defines it. Its prior can be a demography result."""
    r_form: Literal["small_stock", "pella_tomlinson"] = "small_stock"
    """Whether r is the growth of a very small stock, or has r / (shape − 1) in front of the curve, as in JABBA."""
    unfished_biomass: Value | None = None
    """Carrying capacity, in the unit of the catch. By default its prior is lognormal about 20 times the largest catch."""
    shape: Value = 2.0
    """Yield peaks at half the unfished biomass at 2 (Schaefer), and higher above. 1 (Fox) or less needs `r_form`."""
    initial_depletion: Value = 1.0
    """Expected biomass at the start of the first year, as a share of the unfished biomass."""
    process_sd: ProcessSd = 0.05
    """The SD of the yearly error in log biomass. A Laplace fit can also "estimate" it, with no prior."""
    extra_sd: Value = Prior(Distribution(lognormal=(0.05, 1.0)))
    """Added to the SD of the log of each index. With a prior, each fleet has its own."""
    method: Literal["mcmc", "laplace"] = "mcmc"
    """Sample the posterior, or take it as normal about its peak with the yearly errors integrated out."""
    mcmc: ProductionChains = ProductionChains()
    """The length and tuning of the chains."""
    refits: int | None = Field(None, ge=0)
    """How many draws of a catch history to refit the model to: by default 100 for a Laplace fit, and none by MCMC."""

    @property
    def most_refits(self) -> int:
        return _REFITS[self.method] if self.refits is None else self.refits

    @model_validator(mode="after")
    def _suits_its_method(self) -> Self:
        if self.method == "laplace" and "mcmc" in self.model_fields_set:
            raise refuse("mcmc", 'has no effect with method = "laplace". Remove one of them.')
        if self.method == "mcmc" and self.process_sd == "estimate":
            message = 'needs a prior to be sampled: { prior = { lognormal = [0.05, 0.5] } }. Or add method = "laplace".'
            raise refuse("process_sd", message)
        if self.refits and self.refits < _FEWEST_REFITS:
            raise refuse("refits", f"should be 0, or at least {_FEWEST_REFITS}.")
        return self
