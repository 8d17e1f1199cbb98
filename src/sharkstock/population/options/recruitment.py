"""The options of density dependence. Those of a stock-recruit curve come from its definition."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, create_model, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, follow, parts_of
from sharkstock.core.numerics import Array, jnp
from sharkstock.core.results import Result
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import Trait
from sharkstock.curves.stock_recruit import STOCK_RECRUIT
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.life import Life, PerRecruit
from sharkstock.population.dynamics.recruitment import (
    CurveResponse,
    DensityDependence,
    Response,
    driver_weights,
)
from sharkstock.population.dynamics.selectivity import even_gear
from sharkstock.population.dynamics.solve_f import Fishery
from sharkstock.population.options.builder import Builder, values_in
from sharkstock.population.options.deviations import DeviationSettings
from sharkstock.population.options.value_keys import FromColumn
from sharkstock.population.options.values import Value, value

_FOR_BEVERTON_HOLT = 'comes from a result that is for form = "beverton_holt". Use that, or give a number.'
_OF_EVERY_FORM = {"form", "initial", "deviations", "regime", "added_spawning_output", "cap_pup_survival"}
_OF_EVERY_FORM |= {"settlement_month", "settlement_age", "fished_before_settling"}
_RESPONSE_KEYS = {"strength", "msy_rate", "msy_rate_from_age", "driver"}
_KEYS = {form: set(curve.keys) for form, curve in STOCK_RECRUIT.items()} | {
    "density_dependent_pups": _RESPONSE_KEYS,
    "density_dependent_mortality": {*_RESPONSE_KEYS, "ages"},
}


def _form_and_curve_keys() -> Any:
    fields: dict[str, Any] = {"form": (Literal[*_KEYS], Field(description="The kind of density dependence."))}
    for curve in STOCK_RECRUIT.values():
        for key, (_, meaning) in curve.keys.items():
            traits = {form: each.keys[key][0] for form, each in STOCK_RECRUIT.items() if key in each.keys}
            fields.setdefault(key, (Annotated[Value | None, value(traits)], Field(None, description=meaning)))
    return create_model("_CurveKeys", __base__=Settings, **fields)


_CurveKeys: Any = _form_and_curve_keys()


class RecruitmentSettings(_CurveKeys):
    strength: Annotated[Value | None, value(Trait("", POSITIVE, guess=0.5))] = None
    """The proportional fall in mortality, or rise in pup survival, in an empty stock."""
    msy_rate: Annotated[Value | None, value(Trait("", POSITIVE, guess=0.05, search=(0.001, 0.6)))] = None
    """In place of strength: the harvest rate at MSY if all ages from `msy_rate_from_age` were fished evenly."""
    msy_rate_from_age: int = Field(2, ge=0)
    """The youngest age fished in `msy_rate`."""
    driver: Literal["biomass", "numbers", "mature_biomass", "spawning_output"] = "biomass"
    """The part of the stock whose size drives density dependence. Age 0 is never counted."""
    ages: tuple[int, int] | None = None
    """The first and last age whose mortality depends on density; all by default."""
    initial: Literal["curve", "unfished"] = "curve"
    """In a fished start, recruits are those that the curve sustains, or as many as in the unfished stock."""
    deviations: DeviationSettings | None = None
    """Yearly departures from the curve; none by default."""
    regime: Annotated[Value | None, value(Trait(guess=0, search=(-5, 5)))] = None
    """The log of a multiplier of recruits. Its value in the year before the first is that of the initial stock."""
    settlement_month: float | None = Field(None, ge=1, lt=13)
    """When recruits are counted, start to grow and can first be caught; by default the month of their birth."""
    settlement_age: Literal[0, 1] | None = None
    """Whether that is in the year of birth or the next; by default the first time that the month comes."""
    fished_before_settling: bool = False
    """Recruits meet the whole F of the year in which they settle, as in Stock Synthesis."""
    added_spawning_output: float = Field(0.0, ge=0)
    """Added to each year's spawning output before the curve (pups or t). Stock Synthesis adds 100 pups or 0.1 t."""
    cap_pup_survival: bool = False
    """No deviation takes recruits above the pups that were born."""

    shorthand: ClassVar[Any] = None  # the validator below only refuses

    @model_validator(mode="before")
    @classmethod
    def _takes_compensation_for_its_own_curve(cls, given: Any, info: ValidationInfo) -> Any:
        if isinstance(given, Mapping) and given.get("form") != "beverton_holt":
            for key in given.keys() & {"steepness", "compensation"}:
                sources = (follow(each, info.context)[0] for each in parts_of(given[key]))
                if any(isinstance(each, Result) and each.kind == "compensation" for each in sources):
                    raise refuse(key, _FOR_BEVERTON_HOLT)
        return given

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        if stray := sorted(self.model_fields_set - _KEYS[self.form] - _OF_EVERY_FORM):
            message = f"is no key of {self.form}, which has {', '.join(sorted(_KEYS[self.form]))}."
            raise refuse(stray[0], message)
        choices = STOCK_RECRUIT[self.form].one_of if self.form in STOCK_RECRUIT else ("strength", "msy_rate")
        if sum(getattr(self, key) is not None for key in choices) != 1:
            raise ValueError(f"{self.form} needs {' or '.join(choices)}{', not both' * (len(choices) > 1)}.")
        if "msy_rate_from_age" in self.model_fields_set and not self.msy_rate:
            raise refuse("msy_rate_from_age", "needs msy_rate.")
        if self.initial == "unfished" and self.form == "density_dependent_mortality":
            raise refuse("initial", 'cannot be "unfished" where mortality answers fishing. Leave it out.')
        if self.ages and not 0 <= self.ages[0] <= self.ages[1]:
            raise refuse("ages", "should be [first, last], from 0 up.")
        return self


class Recruitment:
    def __init__(self, settings: RecruitmentSettings, builder: Builder) -> None:
        self.settings, self.curve = settings, STOCK_RECRUIT.get(settings.form)
        self.counts_pups = bool(self.curve and self.curve.counts_pups)
        #: Whether depletion can pass 1, as it may with good years or a curve that overcompensates.
        self.can_overshoot = bool(settings.deviations or settings.regime or settings.added_spawning_output)
        self.can_overshoot |= bool(self.curve and self.curve.overcompensates)
        species_of = builder.layout.species_of
        if settings.form != "beverton_holt" and (given := settings.steepness or settings.compensation):
            (column,) = given.by_sex
            if isinstance(column, FromColumn):
                table = builder.table_with(column.column, "species", given.key)
                if table.attrs.get("kind") == "compensation":
                    raise refuse(given.key, _FOR_BEVERTON_HOLT)
        self.slots = {name: builder.by_species(given)[species_of, 0] for name, given in values_in(settings)}
        regime = self.slots.pop("regime", None)
        #: By year from the one before the first, and population.
        self.regime = None if regime is None else builder.by_year(regime, from_before=True)
        if settings.msy_rate and (builder.central(self.slots["msy_rate"]) >= 1).any():
            raise refuse("msy_rate", "is a share of the stock, so it should be below 1.")
        youngest = {"ages": (settings.ages or (0,))[0], "msy_rate_from_age": settings.msy_rate_from_age}
        for key, age in youngest.items():
            if age > builder.layout.ages[-1]:
                raise refuse(key, "is beyond the plus age.")

    def response(
        self, values: SlotValues, fishery: Fishery, life: Life, unfished: PerRecruit, recruits: Array
    ) -> Response:
        settings, given = self.settings, {name: values[slots] for name, slots in self.slots.items()}
        stock = fishery.axes, life, unfished, recruits
        if self.curve:
            return CurveResponse(*stock, self.curve, given)
        on_mortality = settings.form == "density_dependent_mortality"
        relieved = settings.ages or (0, int(fishery.axes.ages[-1])) if on_mortality else None
        weights = driver_weights(settings.driver, life, unfished)
        strength = given.get("strength", jnp.ones_like(recruits))
        response = DensityDependence(*stock, weights, relieved, strength)
        if "msy_rate" not in given:
            return response
        gear = even_gear(life, settings.msy_rate_from_age, fishery.fished)
        return response.peaking_at(-jnp.log1p(-given["msy_rate"]), gear, fishery.year)
