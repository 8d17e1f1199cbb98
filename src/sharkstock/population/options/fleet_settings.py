"""The options of a fleet or survey."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NOT_NEGATIVE, POSITIVE
from sharkstock.core.settings import ONE_OR_MANY, Settings, parse
from sharkstock.curves.curve import LENGTH, RATE, Curve, Trait
from sharkstock.curves.selectivity import AGE_SELECTIVITY, SELECTIVITY, SHARES
from sharkstock.population.options.blocks import BlockSettings, DiscardMortality
from sharkstock.population.options.curve_choices import Curves, curve_from, curves_input, read_curves
from sharkstock.population.options.values import Value, fixed, value

_LogRatio = Annotated[Value, value(Trait(guess=0, search=(-10, 10)))]


class SameAs(Settings):
    """Another fleet's curve, with its blocks."""

    same_as: str
    """The name of that fleet."""


def own_or_shared(curves: Sequence[Curve], title: str) -> PlainValidator:
    """Marks an option as a choice among these curves, or another fleet's."""

    def read(given: Any, info: ValidationInfo) -> Curves | SameAs:
        if isinstance(given, Mapping) and "same_as" in given:
            return parse(SameAs, given)
        chosen = read_curves(given, SELECTIVITY, info.context, sexed=True)
        if any(each.curve not in curves for each in chosen):
            raise refuse("", "should be a curve by age. One by length belongs in `selectivity`.")
        return chosen

    return PlainValidator(read, json_schema_input_type=curves_input(curves, title) | SameAs)


class DoglegSettings(Settings):
    """The log of one sex's selectivity over the other's, as two straight lines in length."""

    sex: Literal["female", "male"]
    """The sex whose selectivity is multiplied."""
    length: Annotated[Value, value(LENGTH)]
    """Where the lines meet (cm)."""
    first: _LogRatio
    """The log ratio in the first length bin."""
    middle: _LogRatio
    """The log ratio at `length`."""
    last: _LogRatio
    """The log ratio in the last length bin."""


class FleetSettings(Settings):
    selectivity: Annotated[Curves | SameAs, own_or_shared(SELECTIVITY, "selectivity curve")]
    """A curve, or { same_as = "another fleet" }."""
    age_selectivity: Annotated[Curves | SameAs | None, own_or_shared(AGE_SELECTIVITY, "curve by age")] = None
    """A curve by age that multiplies `selectivity`, or { same_as = "another fleet" }."""
    dogleg: DoglegSettings | None = None
    """Makes one sex's selectivity at length a multiple of the other's."""
    min_age: int = Field(0, ge=0)
    """Younger animals are never caught."""
    max_age: int | None = Field(None, ge=0)
    """Older animals are never caught."""
    retention: Annotated[Curves | None, curve_from(SHARES, "curve of shares", sexed=True)] = None
    """The share of the animals caught that are kept: a number or a curve. By default all are."""
    discard_mortality: DiscardMortality = None
    """The share of discards that die. Required with `retention`."""
    discard_survival: Annotated[Curves | None, curve_from(SHARES, "curve of shares", sexed=True)] = None
    """A curve by length or age that multiplies the survival of discards, 1 − `discard_mortality`."""
    blocks: Annotated[list[BlockSettings], ONE_OR_MANY] = Field([])
    """Spans of years with another selectivity, retention or discard mortality."""
    initial_f: Annotated[Value | None, value(Trait(RATE.unit, POSITIVE, guess=0.01, search=(1e-6, 3)))] = None
    """The fleet's fully selected F in the equilibrium before the first year; by default none."""
    catch_includes_discards: bool = False
    """The fleet's catch and samples count everything brought to the vessel, not just what was kept."""
    catch_multiplier: Annotated[Value, value(Trait("", POSITIVE, guess=1))] = fixed("catch_multiplier", 1)
    """Multiplies the fleet's catch in every year, for instance to allow for under-reporting."""
    index_unit: Literal["biomass", "numbers"] = "biomass"
    """What the fleet's index is proportional to."""
    extra_sd: Annotated[Value | None, value(Trait("", NOT_NEGATIVE, 0.2, 0.1))] = None
    """Added to the SD of the log of each of the fleet's index values; with normal errors, to their `se`."""
    catchability: Annotated[Value | None, value(Trait("", POSITIVE, guess=1e-3))] = None
    """By default the best-fitting value is calculated."""
    fishing_power: Annotated[Value | None, value(Trait("", POSITIVE, guess=1))] = None
    """Multiplies catchability, calculated or not. For a rise of 2% a year: { base = 1, trend = { rate = 0.02 } }."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if (self.retention is None) != (self.discard_mortality is None):
            raise ValueError(
                "retention and discard_mortality go together. For a fleet of discards, retention = 0."
            )
        if self.discard_survival and self.retention is None:
            raise refuse("discard_survival", "needs retention and discard_mortality.")
        if self.max_age is not None and self.max_age < self.min_age:
            raise ValueError("max_age is below min_age, so nothing would be caught.")
        if self.dogleg and isinstance(self.selectivity, SameAs):
            raise refuse("dogleg", "belongs to the fleet whose selectivity this one shares. Move it there.")
        for position, block in enumerate(self.blocks, 1):
            for key in ("selectivity", "age_selectivity", "retention", "discard_mortality"):
                if getattr(block, key) and not isinstance(getattr(self, key), tuple | Value):
                    message = f"needs the fleet to have its own {key}, for the other years."
                    raise refuse(f"blocks[{position}].{key}", message)
        return self
