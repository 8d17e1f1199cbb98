"""The keys of a `diagnostics` analysis."""

from collections.abc import Mapping
from typing import Annotated, Self, get_args

from pydantic import Field, model_validator

from sharkstock.core.errors import refuse
from sharkstock.core.inputs import result_of
from sharkstock.core.results import Result
from sharkstock.core.schema import Shorthand
from sharkstock.core.settings import ONE_OR_MANY, Settings
from sharkstock.estimation.protocol.verdicts import CheckName
from sharkstock.evaluation.models import FITTED, fitted_type

FEWEST_TRIALS = 20

#: The checks that each key serves.
_SERVES = {
    "jitters": ("jitter",),
    "jitter_sd": ("jitter",),
    "peels": ("retrospective", "hindcast"),
    "profiles": ("profiles",),
    "self_tests": ("self_test",),
}


class ProfileSettings(Settings):
    parameter: str
    """A name from the model's table of parameters, estimated or fixed, or "depletion" for final depletion."""
    between: tuple[float, float] | None = None
    """The lowest and highest value; by default 3.5 standard errors each way, or 30% about a fixed value."""
    points: int = Field(11, ge=5, le=200)
    """How many values are tried."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.between and self.between[0] >= self.between[1]:
            raise refuse("between", "should be [lowest, highest].")
        return self


_BARE_NAME = Shorthand(lambda given: given if isinstance(given, Mapping) else {"parameter": given}, str)


class DiagnosticSettings(Settings):
    model: Annotated[Result, result_of(*FITTED)]
    """The population or production analysis to check."""
    checks: Annotated[list[CheckName], ONE_OR_MANY] = Field([], min_length=1)
    """Which checks to make; by default all that apply, with profiles and self_test only if their keys are set."""
    jitters: int = Field(10, ge=2, le=10_000)
    """How many scattered starts to refit from."""
    jitter_sd: float = Field(0.3, gt=0, le=5)
    """Their scatter: the SD of a positive parameter's log, or in typical steps of any other."""
    peels: int = Field(5, ge=1, le=100)
    """How many last years of data the retrospective and the hindcast remove, one at a time."""
    profiles: Annotated[list[Annotated[ProfileSettings, _BARE_NAME]], ONE_OR_MANY] = Field([])
    """What to profile: each a name, or a group with `parameter`, `between` and `points`."""
    self_tests: int = Field(0, ge=0, le=100_000)
    """How many simulated data sets to refit, for bias and coverage: 0 for none, or at least 20."""

    @property
    def chosen(self) -> list[str]:
        """The checks to make, in the order of the report."""
        unasked = {"profiles": not self.profiles, "self_test": not self.self_tests}
        if self.checks:
            return [name for name in get_args(CheckName) if name in self.checks]
        return [name for name in self._offered if not unasked.get(name)]

    @property
    def _offered(self) -> tuple[str, ...]:
        return fitted_type(self.model.kind).checks

    @model_validator(mode="after")
    def _has_enough_trials(self) -> Self:
        if 0 < self.self_tests < FEWEST_TRIALS:
            raise refuse("self_tests", f"should be at least {FEWEST_TRIALS}, as fewer can show nothing.")
        return self

    @model_validator(mode="after")
    def _uses_every_key(self) -> Self:
        for name in self.chosen:
            if name not in self._offered:
                advice = f"Choose from {', '.join(self._offered)}."
                raise refuse("checks", f"'{name}' does not apply to a {self.model.kind} model. {advice}")
        for key, served in _SERVES.items():
            wanted = set(served) & set(self.chosen)
            if wanted and not getattr(self, key):
                raise refuse(key, f"is needed by the check '{served[0]}'. Add it.")
            if not wanted and key in self.model_fields_set and getattr(self, key):
                is_offered = served[0] in self._offered
                advice = "Add that to `checks`, or remove this key." if is_offered else "Remove it."
                raise refuse(key, f"serves the check '{served[0]}', which is not being made. {advice}")
        return self
