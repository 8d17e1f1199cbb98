"""The groups of keys in which a number of a population model can be written.

A key that holds a value in its turn is typed `Any` here. `values.py` reads it, and puts what it read in its place.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from sharkstock.core.distributions import Distribution
from sharkstock.core.errors import refuse
from sharkstock.core.inputs import NUMBER_INPUT, PRIOR_INPUT
from sharkstock.core.schema import named, takes
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.estimation.computed import ScaleName, Unscale
from sharkstock.estimation.time_varying import Link, LinkName
from sharkstock.population.options.series import SeriesSettings
from sharkstock.tables import FromTable

SCALES: tuple[ScaleName, ...] = ("log", "logit", "reciprocal", "linear")


class FromColumn(Settings):
    column: str
    """A column of the table of species or of populations."""


class Estimated(Settings):
    start: float | FromColumn | None = None
    """Where the search begins; by default worked out from the data."""
    lower: float | FromColumn | None = None
    """The least that it can be."""
    upper: float | FromColumn | None = None
    """The most that it can be."""
    prior: Annotated[Distribution | None, takes(PRIOR_INPUT)] = None
    """A distribution, or a result whose draws it is matched to."""
    name: str | None = None
    """Values with the same name are one parameter."""
    prior_on: Literal["log"] | None = None
    """Take a lognormal prior as a normal on the logarithm, which moves the optimum but not the posterior."""

    @model_validator(mode="after")
    def _has_a_log(self) -> Self:
        if self.prior_on and not (self.prior and self.prior.has_log):
            raise refuse("prior_on", "needs a prior such as { lognormal = [median, sd of the log] }.")
        return self


OUTRIGHT_INPUT = NUMBER_INPUT | Literal["estimate"] | Estimated | FromColumn
_Inner = Annotated[
    Any, takes(named("inner value", "A model value within another.", OUTRIGHT_INPUT | dict[str, Any]))
]


def _one_of(settings: Settings, *keys: str) -> str:
    given = [key for key in keys if getattr(settings, key) is not None]
    if len(given) != 1:
        raise ValueError(f"needs one of {', '.join(keys[:-1])} and {keys[-1]}.")
    return given[0]


class _Ranged(Settings):
    within: tuple[float, float] | None = None
    """For a logit, the two ends that the value stays between; by default its own limits."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.within and self.within[0] >= self.within[1]:
            raise refuse("within", "should be [lowest, highest].")
        return self


class Offset(_Ranged):
    """A value that follows another."""

    offset_from: str
    """The other sex or an earlier key of the same curve. In a block or trend, "base"; in a block, "previous" too."""
    plus: _Inner = None
    """A value to add to it."""
    log_ratio: _Inner = None
    """Or a value by whose exponential to multiply it."""
    logit_shift: _Inner = None
    """Or a value to add to its logit."""

    @property
    def way(self) -> str:
        return _one_of(self, "plus", "log_ratio", "logit_shift")

    @model_validator(mode="after")
    def _has_one_way(self) -> Self:
        if self.way != "logit_shift" and self.within:
            raise refuse("within", "belongs with logit_shift.")
        return self


class OnScale(Settings):
    """A value given on another scale, on which it can be estimated, have any prior and vary in time."""

    log: _Inner = None
    """The value is plus + times × exp(this)."""
    logit: _Inner = None
    """Or plus + times / (1 + exp(−this))."""
    reciprocal: _Inner = None
    """Or plus + times / this."""
    linear: _Inner = None
    """Or plus + times × this."""
    times: float = 1.0
    """The multiplier."""
    plus: float = 0.0
    """What is then added."""

    @property
    def undo(self) -> Unscale:
        return Unscale(next(each for each in SCALES if each == _one_of(self, *SCALES)), self.times, self.plus)

    @model_validator(mode="after")
    def _has_one_scale(self) -> Self:
        if not self.undo.times:
            raise refuse("times", "cannot be 0.")
        return self


class Linked(_Ranged):
    link: LinkName | None = None
    """The scale on which it acts: by default log for a positive value, logit for a share, and otherwise identity."""

    def link_for(self, usual: Link, limits: tuple[float, float]) -> Link:
        name = self.link or ("logit" if self.within else usual.name)
        if self.within and name != "logit":
            raise refuse("within", 'belongs with link = "logit".')
        return logit_link(self.within or limits) if name == "logit" else Link(name)


def logit_link(within: tuple[float, float]) -> Link:
    if within[1] - within[0] == float("inf"):
        raise refuse("within", "is required, as this value has no two limits of its own: [lowest, highest].")
    return Link("logit", within)


class ValueBlock(Settings):
    """Some years in which a value differs."""

    years: tuple[int, int]
    """The first and last of them."""
    value: _Inner
    """The value then, or an offset from "base" or from the "previous" block."""


class Trend(Linked):
    """A steady change at a `rate`, or an S-shaped one to a `final` value."""

    rate: _Inner = None
    """The change each year, on the link's scale: with log, 0.02 is about 2% a year."""
    years: tuple[int, int] | None = None
    """The value is its base until the first of these years, and changes until the last; by default the model's."""
    final: _Inner = None
    """In place of a rate: the value in the model's last year, or an offset from "base"."""
    middle: _Inner = None
    """The year in which the S-shaped change is fastest."""
    width: _Inner = None
    """The SD of the normal curve that it follows (years)."""

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        is_steady = _one_of(self, "rate", "final") == "rate"
        for key in ("middle", "width"):
            if (getattr(self, key) is None) != is_steady:
                raise refuse(key, "goes with `final`, and not with `rate`.")
        if self.years and not is_steady:
            raise refuse("years", "goes with `rate`. An S-shaped trend spans the model's years.")
        return self


class Covariate(FromTable, Linked):
    """The value moves by slope × a column of a table by `year`."""

    column: str
    """The column. The value is its base where this is 0."""
    slope: _Inner = "estimate"
    """The change for each unit of the column, on the link's scale."""


class ValueDeviations(SeriesSettings, Linked):
    """Yearly departures from the base."""

    sd: _Inner
    """Their SD on the link's scale. To estimate it they must be `integrated`, or sampled by MCMC."""
    years: tuple[int, int] | None = None
    """The first and last year with a deviation; by default the model's."""
    autocorrelation: _Inner = None
    """The correlation of each deviation with the next; none by default."""
    continues: bool = False
    """The last departure stays in the later years, where otherwise the value returns to its base."""


class Varying(Settings):
    """A value that changes in time: blocks or a trend first, then covariates, then deviations."""

    base: _Inner
    """The value before any of these."""
    blocks: Annotated[list[ValueBlock], ONE_OR_MANY] = Field([])
    """Spans of years with another value."""
    trend: Trend | None = None
    """A steady or S-shaped change."""
    covariates: Annotated[list[Covariate], ONE_OR_MANY] = Field([])
    """Yearly series that it follows."""
    deviations: ValueDeviations | None = None
    """Yearly departures."""

    @model_validator(mode="after")
    def _varies(self) -> Self:
        if not (self.blocks or self.trend or self.covariates or self.deviations):
            raise ValueError("has a base but nothing that varies it. Give the value itself.")
        if self.blocks and self.trend and self.trend.final is not None:
            raise refuse("trend", "cannot be S-shaped where there are blocks. Keep one, or give it a `rate`.")
        return self
