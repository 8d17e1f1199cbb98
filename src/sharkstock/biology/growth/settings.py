"""The options of a growth analysis."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, ValidationInfo, field_validator, model_validator

from sharkstock.core.distributions import Distribution
from sharkstock.core.errors import refuse
from sharkstock.core.inputs import POSITIVE, PRIOR_INPUT, Positive, read_prior
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.estimation.sampling import IntervalSettings
from sharkstock.references.conversion import Fillable
from sharkstock.references.growth import FormName


def _read_length_prior(given: Any, info: ValidationInfo) -> Distribution:
    prior = read_prior(given, str(info.field_name), POSITIVE, info.context)
    if prior.quantile(0.5) < 0:
        raise ValueError("should be centred on a length above 0, in cm.")
    return prior


_LengthPrior = Annotated[Distribution, PlainValidator(_read_length_prior, json_schema_input_type=PRIOR_INPUT)]


class GrowthPriors(Settings):
    linf: _LengthPrior | None = None
    """A prior on the asymptotic length (cm), for samples with few old animals."""
    birth_length: _LengthPrior | None = None
    """A prior on the length at birth (cm), for samples with few young animals."""


class GrowthSettings(Fillable, IntervalSettings):
    models: Annotated[list[FormName], ONE_OR_MANY] = Field(
        ["von_bertalanffy", "gompertz", "logistic"], min_length=1
    )
    """The curves to fit and compare."""
    birth_length: Positive | None = None
    """A known length at birth (cm), which may be uncertain. Without it, that length is estimated."""
    errors: Literal["normal", "lognormal"] = "normal"
    """How lengths scatter about the curve: by a constant amount, or in proportion to length."""
    priors: GrowthPriors = GrowthPriors()
    """Priors on `linf` and `birth_length`, the same for every group."""
    age_at_length: Annotated[list[Annotated[float, Field(gt=0)]], ONE_OR_MANY] = Field([])
    """Lengths (cm) at which to report the age."""

    @field_validator("models", "age_at_length")
    @classmethod
    def _each_once(cls, given: list[Any]) -> list[Any]:
        return list(dict.fromkeys(given))

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.birth_length is not None and self.priors.birth_length:
            raise refuse("birth_length", "is fixed and also has a prior. Keep one of the two.")
        for name in self.by:
            if name.casefold() in ("age", "length", "parameter", "row", "fitted", "residual"):
                raise refuse("by", f"'{name}' is a column of the results. Group by another, or rename it.")
        return self

    @property
    def has_priors(self) -> bool:
        return bool(self.priors.linf or self.priors.birth_length)
