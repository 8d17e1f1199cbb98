"""Every option of a population model. Each process and observation defines its own group."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.settings import BARE_TABLE, ONE_OR_MANY, Settings
from sharkstock.curves.curve import Trait
from sharkstock.curves.selectivity import SHARES
from sharkstock.estimation.mcmc import ChainSettings
from sharkstock.population.dynamics.calendar import Calendar, time_of
from sharkstock.population.observations.ages import AgeSettings
from sharkstock.population.observations.ballpark import BallparkSettings
from sharkstock.population.observations.discards import DiscardSettings
from sharkstock.population.observations.effort import EffortSettings
from sharkstock.population.observations.index import IndexSettings
from sharkstock.population.observations.initial_catch import InitialCatchSettings
from sharkstock.population.observations.lengths import LengthSettings
from sharkstock.population.observations.mean_weight import MeanWeightSettings
from sharkstock.population.observations.neighbours import NeighbourSettings
from sharkstock.population.observations.shares import ShareSettings
from sharkstock.population.observations.sizes_at_age import SizeAtAgeSettings
from sharkstock.population.observations.tags import TagSettings
from sharkstock.population.options.bridge import BridgeSettings
from sharkstock.population.options.catches import CatchSettings
from sharkstock.population.options.curve_choices import Curves, curve_from
from sharkstock.population.options.fishing import FishingSettings, ReferenceSettings
from sharkstock.population.options.fleet_settings import FleetSettings
from sharkstock.population.options.growth import GrowthSettings
from sharkstock.population.options.layout import MOST_AGES, Bins
from sharkstock.population.options.life_history import ReproductionSettings, WeightSettings
from sharkstock.population.options.mortality import MortalitySettings
from sharkstock.population.options.recruitment import RecruitmentSettings
from sharkstock.population.options.values import Value, value
from sharkstock.tables import FromTable

SCALES = ("unfished_recruits", "recruits_per_habitat", "unfished_biomass", "unfished_vulnerable_biomass")

_Table = Annotated[FromTable | None, BARE_TABLE]
_ANIMALS = Annotated[Value | None, value(Trait("animals", POSITIVE, guess=1e5))]
_TONNES = Annotated[Value | None, value(Trait("t", POSITIVE, guess=1e4))]


class PopulationSettings(Settings):
    years: tuple[int, int] | None = None
    """The first and last year; by default those of the catch. Without an `initial_f` the stock starts unfished."""
    plus_age: int = Field(ge=2, le=MOST_AGES)
    """The oldest age, which also holds all older animals."""
    length_bins: Bins
    """The model's length bins."""
    species: Annotated[list[Annotated[FromTable, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """One or more tables with one row a species, for { column = … } values."""
    populations: _Table = None
    """One row for each species in each region."""

    unfished_recruits: _ANIMALS = None
    """The size of each population, given in one of four ways. By default this one is estimated."""
    recruits_per_habitat: _ANIMALS = None
    """Or unfished recruits for each unit of `habitat`."""
    unfished_biomass: _TONNES = None
    """Or the unfished biomass of ages 1 and over (t)."""
    unfished_vulnerable_biomass: _TONNES = None
    """Or the unfished vulnerable biomass (t)."""
    habitat: Annotated[Value | None, value(Trait("", POSITIVE))] = None
    """The size of each population's habitat, in any one unit."""

    growth: GrowthSettings
    """Mean length at age, and the spread about it."""
    weight: WeightSettings
    """Weight at length."""
    reproduction: ReproductionSettings
    """Maturity and pup production."""
    mortality: MortalitySettings
    """Natural mortality."""
    recruitment: RecruitmentSettings
    """How the survival of pups responds to the size of the stock."""

    catch: Annotated[CatchSettings | None, BARE_TABLE] = None
    """The table of catches by year and fleet."""
    fishing: FishingSettings = FishingSettings()
    """How catches are taken within a year."""
    fleets: dict[str, FleetSettings] = Field(min_length=1)
    """Each fleet and survey, by name."""
    availability: Annotated[Curves | None, curve_from(SHARES, "curve of shares", sexed=True)] = None
    """The share of animals that are where the fleets fish. It multiplies every fleet's selectivity."""

    index: Annotated[list[Annotated[IndexSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Indices of abundance."""
    lengths: Annotated[list[Annotated[LengthSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Length compositions."""
    mean_weights: Annotated[list[Annotated[MeanWeightSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Mean weights of the animals caught."""
    discards: Annotated[list[Annotated[DiscardSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Amounts discarded, or their fractions of the catch."""
    effort: Annotated[list[Annotated[EffortSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Effort, or catch rates, fitted to each fleet's fishing rate."""
    ages: Annotated[list[Annotated[AgeSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Age compositions."""
    sizes_at_age: Annotated[list[Annotated[SizeAtAgeSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Mean lengths or weights at age."""
    species_compositions: Annotated[list[Annotated[ShareSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Counts by species."""
    tags: Annotated[list[TagSettings], ONE_OR_MANY] = Field([])
    """Releases and recaptures of tags."""
    neighbours: Annotated[list[Annotated[NeighbourSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Pairs of regions whose recruits per unit of habitat should be alike."""
    initial_catch: Annotated[list[Annotated[InitialCatchSettings, BARE_TABLE]], ONE_OR_MANY] = Field([])
    """Each fleet's yearly catch in the equilibrium before the first year."""
    ballpark_f: BallparkSettings | None = None
    """A rough F for one year, which acts as a prior."""
    bridge: Annotated[BridgeSettings | None, BARE_TABLE] = None
    """The results of another assessment, to lay ours over."""

    method: Literal["optimum", "normal", "mcmc"] = "optimum"
    """Where intervals come from: the delta method, draws from the normal approximation, or the posterior."""
    search: Literal["wide", "local"] = "wide"
    """A wide search looks for other optima. A local one only descends from the start, to reproduce a known fit."""
    soft_bounds: float = Field(0.0, ge=0)
    """The weight of a push away from their bounds on the fleets' curves and on theta. Stock Synthesis's is 0.001."""
    mcmc: ChainSettings = ChainSettings()
    """The chains, with method = "mcmc"."""
    reference_points: ReferenceSettings = ReferenceSettings()
    """The fishing that reference points assume."""
    refits: int = Field(50, ge=0)
    """How many draws of uncertain fixed inputs to refit the model to. With 0, their central values serve."""

    @property
    def calendar(self) -> Calendar:
        born, recruitment = self.reproduction.month, self.recruitment
        settled = recruitment.settlement_month or born
        age = int(settled < born) if recruitment.settlement_age is None else recruitment.settlement_age
        steps = self.growth.steps_per_year
        return Calendar(time_of(born), time_of(settled), age, steps, recruitment.fished_before_settling)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if len(given := [key for key in SCALES if getattr(self, key)]) > 1:
            raise ValueError(f"{' and '.join(given)} both set the size of the stock. Keep one.")
        if self.calendar.delay < self.calendar.spawning:
            raise refuse(
                "recruitment.settlement_age", "would have recruits settle before their birth. Write 1."
            )
        if self.recruits_per_habitat and not self.habitat:
            raise ValueError("recruits_per_habitat needs habitat.")
        if self.habitat and not (self.recruits_per_habitat or self.neighbours):
            raise ValueError("habitat has no use without recruits_per_habitat or neighbours.")
        if self.method == "mcmc" and self.recruitment.deviations and self.recruitment.deviations.bias_ramp:
            message = (
                "corrects an optimum. A posterior needs the full correction in every year: leave it out."
            )
            raise refuse("recruitment.deviations.bias_ramp", message)
        if "mcmc" in self.model_fields_set and self.method != "mcmc":
            raise ValueError('the `mcmc` settings need method = "mcmc".')
        return self
