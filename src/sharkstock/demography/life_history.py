"""The options that describe a female's life, and the schedules that follow from them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import ValidationInfo, model_validator

from sharkstock.core.draws import Uncertain, draws_of
from sharkstock.core.errors import InputError, refuse
from sharkstock.core.inputs import ByGroup, Limits, NotNegative, Positive, number, reference_in
from sharkstock.core.picking import warn
from sharkstock.core.results import label_columns
from sharkstock.core.settings import Settings
from sharkstock.demography.life_table import SLACK, Schedules, litters_by_age
from sharkstock.estimation.estimates import describe
from sharkstock.references.mortality import Mortality

OLDEST = 600
AGE = Limits(1, OLDEST)
FEMALE_SHARE = Limits(0, 1, open_below=True)
MaxAge = Annotated[float | Uncertain, number(AGE)]

#: The options that are one number each.
TRAITS = (
    "max_age",
    "age_at_maturity",
    "first_litter_delay",
    "litter_size",
    "pupping_interval",
    "female_share",
)


class LifeHistory(Settings):
    mortality: Mortality
    """Natural mortality a year: a number, a list by age from 0, or a mortality result."""
    max_age: MaxAge
    """The last age at which a female lives and pups, in years."""
    age_at_maturity: Positive
    """The age at which every female matures, in years."""
    litter_size: Positive
    """Pups of both sexes in a litter."""
    pupping_interval: Positive = 1.0
    """Years from one litter to the next."""
    female_share: Annotated[float | Uncertain, number(FEMALE_SHARE)] = 0.5
    """The share of pups that are female."""
    first_litter_delay: NotNegative = 0.0
    """Years from maturity to the first litter."""
    whole_ages: Literal["inward", "nearest", "unrounded"] = "inward"
    """Round the first litter's age up and the maximum age down, both to the nearest year, or neither."""

    shorthand: ClassVar[Any] = None  # the validator below only warns

    @model_validator(mode="before")
    @classmethod
    def _warn_of_resting_females(cls, given: Any, info: ValidationInfo) -> Any:
        """An ogive that levels off below 1 implies a pupping interval, which taking only its midpoint would lose."""
        if not isinstance(given, Mapping) or "pupping_interval" in given:
            return given
        age, unless = given.get("age_at_maturity"), ", unless the table says otherwise" * ("table" in given)
        with suppress(InputError):  # the key's own reader explains a bad reference
            ogive = age.reference if isinstance(age, ByGroup) else reference_in(age, "", info.context)
            if ogive and ogive.result.kind == "maturity":
                tops = replace(ogive, quantity="p_max").of({"sex": "female"}).rows
                names = label_columns(tops)
                for _, row in tops[tops["estimate"] < 1].iterrows():
                    share, group = row["estimate"], describe(row[names].dropna().to_dict())
                    warn(
                        f"The ogive behind age_at_maturity{f' ({group})' * bool(group)} levels off at p_max = "
                        f"{share:.2g}, but here every female pups every year{unless}. If the rest are between "
                        f"litters, set pupping_interval = {1 / share:.2g}."
                    )
        return given

    @property
    def uncertain(self) -> bool:
        return self.mortality.uncertain or any(isinstance(getattr(self, name), Uncertain) for name in TRAITS)

    def traits(self, draws: int | None) -> dict[str, np.ndarray]:
        """Each trait by draw id. Without `draws` the one value is central."""
        return {name: draws_of(getattr(self, name), draws) for name in TRAITS}

    def ages_used(self, traits: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The ages of maturity, first litter and death."""
        maturity, oldest = traits["age_at_maturity"], traits["max_age"]
        first = maturity + traits["first_litter_delay"]
        if self.whole_ages == "nearest":
            maturity, first, oldest = (np.floor(age + 0.5) for age in (maturity, first, oldest))
        elif self.whole_ages == "unrounded":
            first = first.round(9)
        else:
            maturity, first = np.ceil(maturity - SLACK), np.ceil(first - SLACK)
            oldest = np.floor(oldest + SLACK)
        return maturity, np.maximum(first, 1), oldest

    def require_breeding(self) -> None:
        """Refuse central values with which no female would ever pup."""
        _, first, oldest = self.ages_used(self.traits(None))
        if first[0] > oldest[0]:
            raise refuse(
                "age_at_maturity",
                f"puts the first litter at age {first[0]:g}, after the max_age of {oldest[0]:g}. "
                "Correct one of them; both are in years.",
            )

    def schedules(self, draws: int | None = None) -> dict[str | None, Schedules]:
        """Unfished schedules for each method of mortality, or under None if there is but one.

        Fecundity is litter_size × female_share / pupping_interval, from the first litter to the maximum age.
        A draw is dropped if it lacks an input, or if its first litter would come after its maximum age.
        """
        traits = self.traits(draws)
        maturity, first, oldest = self.ages_used(traits)
        litters, last = litters_by_age(first, oldest)
        pups = traits["litter_size"] * traits["female_share"] / traits["pupping_interval"]
        fecundity = np.where(first <= oldest, pups, np.nan)[:, None] * litters
        unfished = np.broadcast_to(0.0, fecundity.shape)
        methods = {}
        for method, natural in self.mortality.schedules(np.arange(litters.shape[1]), draws).items():
            schedules = Schedules(natural, unfished, fecundity, maturity, first, last)
            methods[method] = schedules.dropping(np.isnan(natural).any(axis=1))
        return methods
