"""The size of each population, whichever way it was given."""

import numpy as np

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, jnp
from sharkstock.curves.curve import Trait
from sharkstock.estimation.slot_values import SlotValues
from sharkstock.population.dynamics.axes import over_animals
from sharkstock.population.dynamics.calendar import MID_YEAR
from sharkstock.population.dynamics.life import Life, PerRecruit, biomass
from sharkstock.population.dynamics.selectivity import Gear
from sharkstock.population.options.builder import Builder
from sharkstock.population.options.catches import Catches
from sharkstock.population.options.settings import SCALES, PopulationSettings
from sharkstock.population.options.value_keys import Estimated, OnScale
from sharkstock.population.options.values import Value, fixed

_BY_DEFAULT = Value("unfished_recruits", Trait("animals", POSITIVE, guess=1e5), (Estimated(),))


class Scale:
    def __init__(self, settings: PopulationSettings, builder: Builder, catches: Catches) -> None:
        given = next((getattr(settings, key) for key in SCALES if getattr(settings, key)), _BY_DEFAULT)
        self.measure = given.key
        (size,) = given.by_sex
        if isinstance(size, OnScale) and (
            size.undo.scale != "log" or size.plus or isinstance(size.log, OnScale)
        ):
            raise refuse(given.key, "can be given on the log scale only: { log = …, times = … }.")
        self.sizes, derived = builder.by_population(given), builder.parameters.derived
        #: Of each size, or of its log if it is given so. Either way a search moves in the log.
        self.slots = np.array([derived[slot].slots[0] if slot in derived else slot for slot in self.sizes])
        self.habitat = builder.by_population(settings.habitat or fixed("habitat", 1))
        self._settled = builder.layout.calendar.settled(builder.layout.ages, MID_YEAR)
        fleets, named = builder.layout.fleets, settings.reference_points.vulnerable_to
        if named is not None and named not in fleets:
            message = f"there is no fleet '{named}'. {suggest(named, fleets)}"
            raise refuse("reference_points.vulnerable_to", message)
        total = catches.amount.sum(axis=(0, 1))
        by_weight = np.where(catches.in_numbers, 0, total)
        largest = int((by_weight if by_weight.any() else total).argmax())
        self.main_fleet = fleets.index(named) if named else largest

    def vulnerable_biomass(self, mid_year: Array, gear: Gear) -> Array:
        """Σ s w N for the main fleet (t), over the animals that have settled."""
        return over_animals(self._settled * mid_year * gear.recorded_weight[..., self.main_fleet, :, :])

    def unfished_recruits(self, values: SlotValues, life: Life, gear: Gear, unfished: PerRecruit) -> Array:
        size = values[self.sizes]
        if self.measure == "unfished_biomass":
            return size / biomass(unfished.numbers, life)
        if self.measure == "unfished_vulnerable_biomass":
            mid_year = unfished.numbers * jnp.exp(-life.mortality * MID_YEAR)
            return size / self.vulnerable_biomass(mid_year, gear)
        return size * values[self.habitat] if self.measure == "recruits_per_habitat" else size
