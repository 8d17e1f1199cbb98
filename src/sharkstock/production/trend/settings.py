"""The options of a trend."""

from collections.abc import Mapping
from typing import Annotated, Any

import pandas as pd
from pydantic import (
    Field,
    PlainValidator,
    StrictFloat,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from sharkstock.core.distributions import Distribution
from sharkstock.core.draws import Uncertain
from sharkstock.core.errors import read_keys, refuse
from sharkstock.core.inputs import NUMBER_INPUT, Limits, read_number, reference_in
from sharkstock.core.picking import warn
from sharkstock.core.results import Result
from sharkstock.core.schema import group
from sharkstock.core.settings import BARE_TABLE, Settings, parse
from sharkstock.references.life_tables import is_fished
from sharkstock.tables import FromTable

_GENERATION = Limits(0, 300, open_below=True)
_SD = Limits(0, 5)


def _read_generation_time(given: Any, info: ValidationInfo) -> float | Uncertain | None:
    if given is None:
        return None
    reference = reference_in(given, "generation_time", info.context)
    if reference and is_fished(reference.result, reference.labels):
        warn(
            "generation_time comes from a life table with fishing, which shortens a generation and so the "
            "period of any decline. The IUCN asks for that of the undisturbed stock: give an unfished one."
        )
    return read_number(given, "generation_time", _GENERATION, info.context, "years")


def _read_prior(key: str, given: Any) -> Distribution:
    if key != "prior":
        raise refuse("", "is not a known key. `lower` and `upper` go inside the prior.")
    prior = parse(Distribution, given)
    if prior.discrete is not None:
        raise refuse("", "cannot be discrete. Choose a continuous distribution.")
    if prior.quantile(0.0) < 0:
        raise refuse("", "allows an SD below 0. Add lower = 0.")
    if _SD.excludes(median := float(prior.quantile(0.5))):
        raise refuse(
            "", f"should have a median of at most {_SD.highest:g}; found {median:g}. Write 20% as 0.2."
        )
    return prior


def _read_sd(given: Any) -> float | Distribution:
    if isinstance(given, Mapping) and "prior" in given:
        return read_keys(given, _read_prior)["prior"]
    if isinstance(given, bool) or not isinstance(given, int | float):
        message = "should be a number or a prior, such as { prior = { lognormal = [0.05, 0.5] } }."
        raise refuse("", f"{message} Leave it out to estimate it under the default prior.")
    if not _SD.lowest <= given <= _SD.highest:
        raise refuse("", f"should be {_SD}; found {given:g}. Write 20% as 0.2.")
    return float(given)


GenerationTime = Annotated[
    float | Uncertain | None, PlainValidator(_read_generation_time, json_schema_input_type=NUMBER_INPUT)
]
StandardDeviation = Annotated[
    float | Distribution,
    PlainValidator(_read_sd, json_schema_input_type=StrictFloat | group({"prior": Distribution}, ["prior"])),
]


class TrendIndex(FromTable):
    """Columns: year, index and optionally fleet, with any known error as sd_log or cv."""

    sd_log: float | None = Field(None, gt=0)
    """One SD of the log for every row, in place of a column."""

    @field_validator("table", mode="wrap")
    @classmethod
    def _with_zeros(
        cls, given: Any, read: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> pd.DataFrame:
        """A cpue result has no index for a year with no catch, and a trend must not take that for a mere gap."""
        table = read(given)
        if table.attrs.get("kind") != "cpue" or table.empty:
            return table
        result = info.context.table(given) if isinstance(given, str) and info.context else given
        if not isinstance(result, Result):
            return table
        rates = result.estimates.query("quantity == 'nominal_rate' and estimate == 0")
        zeros = rates[[name for name in table if name in rates]].dropna()
        if zeros.empty:
            return table
        shared = {name: table[name].iloc[0] for name in table if name not in zeros}
        joined = pd.concat([table, zeros.assign(**shared | {"index": 0.0})], ignore_index=True)
        joined.attrs = table.attrs
        return joined


class TrendSettings(Settings):
    index: Annotated[TrendIndex, BARE_TABLE]
    """A table of indices of abundance, one series for each fleet."""
    generation_time: GenerationTime = None
    """In years. It can be a demography result. Without it there are rates of change but no IUCN categories."""
    assessment_year: int | None = Field(None, strict=True)
    """The year that divides past from future. By default it is the last of the indices."""
    process_sd: StandardDeviation = Distribution(normal=(0, 0.2), lower=0)
    """The SD of the yearly error in log abundance: a number, or a prior. By default half-normal with scale 0.2."""
    extra_sd: StandardDeviation = Distribution(normal=(0, 0.5), lower=0)
    """Added to each index's SD of the log. With a prior each fleet has its own; by default half-normal, scale 0.5."""
