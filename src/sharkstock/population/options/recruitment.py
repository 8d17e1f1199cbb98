"""How the stock answers fishing: through a stock-recruit curve, pup survival or natural mortality.

In every form, recruits = unfished recruits × depletion × relative pup survival.
"""

from collections.abc import Callable
from copy import copy
from typing import Annotated, Literal, NamedTuple, Protocol, Self

import numpy as np
from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, Limits
from sharkstock.core.numerics import TINY, Array, jax, jnp
from sharkstock.core.settings import Settings
from sharkstock.curves.curve import Trait
from sharkstock.curves.stock_recruit import BEVERTON_HOLT, SURVIVAL_BASED, compensation_from
from sharkstock.estimation.parameters import Values
from sharkstock.estimation.roots import solve
from sharkstock.population.dynamics.fishing import Removals
from sharkstock.population.dynamics.schedules import Gear, Life, lifetime_of, picked
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.deviations import DeviationSettings
from sharkstock.population.options.values import Value, value

#: Density dependence never takes natural mortality below this share of its unfished value.
LEAST_MORTALITY = 1e-3

_ABOVE_ONE = Trait("", Limits(1, open_below=True), guess=3)
_RESPONSE_KEYS = {"strength", "msy_rate", "msy_rate_from_age", "driver"}
_KEYS = {
    "beverton_holt": {"steepness", "compensation", "compensation_limit"},
    "survival_based": {"z_frac", "beta"},
    "density_dependent_pups": _RESPONSE_KEYS,
    "density_dependent_mortality": {*_RESPONSE_KEYS, "ages"},
}
_ONE_OF = {"beverton_holt": ["steepness", "compensation"], "survival_based": ["z_frac"]}


class RecruitmentSettings(Settings):
    form: Literal["beverton_holt", "survival_based", "density_dependent_pups", "density_dependent_mortality"]
    """The kind of density dependence."""
    steepness: Annotated[Value | None, value(Trait("", Limits(0.2, 1, True, True), 0.2, 0.4))] = None
    """The share of unfished recruitment at a fifth of unfished spawning output."""
    compensation: Annotated[Value | None, value(_ABOVE_ONE)] = None
    """In place of steepness: pup survival in an empty stock over that in an unfished one."""
    compensation_limit: Annotated[Value | None, value(_ABOVE_ONE)] = None
    """Pup survival never rises above this multiple of its unfished value."""
    z_frac: Annotated[Value | None, value(Trait("", Limits(0, 1, True), 0.3, 0.4))] = None
    """The share of unfished pup mortality that is gone in an empty stock."""
    beta: Annotated[Value | None, value(Trait("", POSITIVE, guess=1))] = None
    """The shape of the survival-based curve; 1 by default."""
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

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        if stray := sorted(self.model_fields_set - _KEYS[self.form] - {"form", "initial", "deviations"}):
            raise refuse(
                stray[0], f"is no key of {self.form}, which has {', '.join(sorted(_KEYS[self.form]))}."
            )
        choices = _ONE_OF.get(self.form, ["strength", "msy_rate"])
        if sum(getattr(self, key) is not None for key in choices) != 1:
            raise ValueError(f"{self.form} needs {' or '.join(choices)}{', not both' * (len(choices) > 1)}.")
        if "msy_rate_from_age" in self.model_fields_set and not self.msy_rate:
            raise refuse("msy_rate_from_age", "needs msy_rate.")
        if self.initial == "unfished" and self.form == "density_dependent_mortality":
            raise refuse("initial", 'cannot be "unfished" where mortality answers fishing. Leave it out.')
        if self.ages and not 0 <= self.ages[0] <= self.ages[1]:
            raise refuse("ages", "should be [first, last], from 0 up.")
        return self


class Steady(NamedTuple):
    """A population at equilibrium, by population. Numbers and yield are for each recruit."""

    recruits: Array  # relative to the unfished stock's
    numbers: Array
    spawning_output: Array
    catch: Array


#: Natural mortality -> total mortality, and each fleet's catch for each animal.
Fishing = Callable[[Array], tuple[Array, Array]]


class Response(Protocol):
    """A form of recruitment with its parameters filled in, for every population."""

    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array, Array]:
        """Relative pup survival, and natural mortality."""

    def steady(self, fishing: Fishing) -> Steady: ...

    def of(self, populations: Array) -> "Response": ...


def _per_recruit(life: Life, fishing: Fishing, mortality: Array) -> Steady:
    total, catch = fishing(mortality)
    numbers, spawning_output = lifetime_of(life, total)
    return Steady(1.0, numbers, spawning_output, (catch * numbers[:, None]).sum(axis=(1, 2, 3)))


def even_gear(life: Life, from_age: int) -> Gear:
    """One fleet that takes every age from this one alike."""
    share = (np.arange(life.weight.shape[-1]) >= from_age) * jnp.ones_like(life.weight)[:, None]
    return Gear(*[share, share * life.weight[:, None]] * 2)


class _ByPopulation:
    by_population: tuple[str, ...]

    def of(self, populations: Array) -> Self:
        fewer = copy(self)
        vars(fewer).update(picked(self, self.by_population, populations))
        return fewer


class _Curve(_ByPopulation):
    by_population = "life", "unfished", "shape"

    def __init__(self, form: str, given: dict[str, Array], life: Life) -> None:
        self.life, self.unfished = life, lifetime_of(life, life.mortality).spawning_output
        if form == "survival_based":
            self.curve = SURVIVAL_BASED
            self.shape = [jnp.log(self.unfished), given["z_frac"], given.get("beta", 1.0)]
        else:
            self.curve = BEVERTON_HOLT
            compensation = (
                compensation_from(given["steepness"]) if "steepness" in given else given["compensation"]
            )
            self.shape = [compensation, given.get("compensation_limit", 1 / TINY)]

    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array, Array]:
        return self.curve.survival(depletion, *self.shape), self.life.mortality

    def steady(self, fishing: Fishing) -> Steady:
        each = _per_recruit(self.life, fishing, self.life.mortality)
        spr = each.spawning_output / self.unfished
        return each._replace(recruits=self.curve.depletion_at(spr, *self.shape) / (spr + TINY))


class DensityDependence(_ByPopulation):
    """Pribac et al. (2002), A.4 and A.21: relief = strength × (1 − driver / unfished driver)."""

    by_population = "life", "recruits", "unfished", "counted", "strength"

    def __init__(
        self,
        settings: RecruitmentSettings,
        given: dict[str, Array],
        life: Life,
        recruits: Array,
        removals: Removals,
    ) -> None:
        ages = np.arange(life.weight.shape[-1])
        first, last = settings.ages or (0, ages[-1])
        self.life, self.recruits, self.unfished = life, recruits, lifetime_of(life, life.mortality)
        self.on_pups = settings.form == "density_dependent_pups"
        self.relieved = (ages >= first) & (ages <= last)
        female = np.array([[1.0], [0.0]])
        counted = {
            "biomass": life.weight,
            "numbers": jnp.ones_like(life.weight),
            "mature_biomass": life.weight * female * life.maturity[:, None],
            "spawning_output": female * life.fecundity[:, None],
        }[settings.driver] * (ages >= 1)
        self.counted = counted / (counted * self.unfished.numbers).sum(axis=(1, 2), keepdims=True)
        if "strength" in given:
            self.strength = given["strength"]
        else:
            gear = even_gear(life, settings.msy_rate_from_age)
            self.strength = self._strength_for(-jnp.log1p(-given["msy_rate"]), gear, removals)

    def _driver(self, numbers: Array) -> Array:
        return (self.counted * numbers).sum(axis=(1, 2))

    def _mortality(self, relief: Array) -> Array:
        return self.life.mortality * jnp.maximum(1 - relief[:, None, None] * self.relieved, LEAST_MORTALITY)

    def this_year(self, numbers: Array, depletion: Array) -> tuple[Array, Array]:
        relief = self.strength * (1 - self._driver(numbers) / self.recruits)
        if self.on_pups:
            return 1 + jnp.maximum(relief, 0), self.life.mortality
        return 1.0, self._mortality(relief)

    def _living(self, fishing: Fishing, relief: Array) -> Steady:
        return _per_recruit(
            self.life, fishing, self.life.mortality if self.on_pups else self._mortality(relief)
        )

    def _surplus(self, each: Steady, relief: Array) -> Array:
        """The log of the recruits that one recruit leaves."""
        return jnp.log(each.spawning_output / self.unfished.spawning_output + TINY) + (
            jnp.log1p(relief) if self.on_pups else 0
        )

    def _replacing(self, fishing: Fishing) -> Array:
        """The relief at which a fished stock just replaces itself."""
        none = jnp.zeros_like(self.recruits)
        if self.on_pups:
            return self.unfished.spawning_output / (self._living(fishing, none).spawning_output + TINY) - 1
        return solve(
            lambda relief: self._surplus(self._living(fishing, relief), relief),
            none,
            0,
            1 - 2 * LEAST_MORTALITY,
        )

    def _strength_for(self, f: Array, gear: Gear, removals: Removals) -> Array:
        """Yield is (1 − relief / strength) × catch per unit of driver; this strength makes it peak at `f`."""

        def fishing(f: Array) -> Fishing:
            return lambda mortality: removals.at_rate(mortality, f[:, None], gear)

        def logs(f: Array, relief: Array) -> tuple[Array, Array]:
            each = self._living(fishing(f), relief)
            return self._surplus(each, relief), jnp.log(each.catch / self._driver(each.numbers))

        relief = self._replacing(fishing(f))
        nudges = np.eye(2)[..., None] * np.ones(len(f))  # of F, then of relief
        surplus, catch = jax.vmap(lambda nudge: jax.jvp(logs, (f, relief), tuple(nudge))[1])(nudges)
        relief_slope = -surplus[0] / surplus[1]  # which keeps the stock replacing itself
        return relief + relief_slope / (catch[0] + catch[1] * relief_slope)

    def steady(self, fishing: Fishing) -> Steady:
        relief = self._replacing(fishing)
        each = self._living(fishing, relief)
        replaces = self.on_pups | (each.spawning_output > (1 - 1e-6) * self.unfished.spawning_output)
        driver = jnp.where(replaces, jnp.maximum(1 - relief / self.strength, 0), 0)
        return each._replace(recruits=driver / (self._driver(each.numbers) + TINY))


class Recruitment:
    def __init__(self, settings: RecruitmentSettings, builder: Builder, removals: Removals) -> None:
        self.settings, self.removals = settings, removals
        self.slots = {
            name: builder.by_species(given)[builder.layout.species_of, 0]
            for name, given in settings
            if isinstance(given, Value)
        }
        if settings.msy_rate and (builder.central(self.slots["msy_rate"]) >= 1).any():
            raise refuse("msy_rate", "is a share of the stock, so it should be below 1.")
        youngest = {"ages": (settings.ages or (0,))[0], "msy_rate_from_age": settings.msy_rate_from_age}
        for key, age in youngest.items():
            if age > builder.layout.ages[-1]:
                raise refuse(key, "is beyond the plus age.")

    def response(self, values: Values, life: Life, unfished_recruits: Array) -> Response:
        given = {name: values[slots] for name, slots in self.slots.items()}
        if self.settings.form.startswith("density_dependent"):
            return DensityDependence(self.settings, given, life, unfished_recruits, self.removals)
        return _Curve(self.settings.form, given, life)
