"""A parameter line as a value of a study: a number, or a start with its bounds and prior."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp
from typing import Any, Literal

from sharkstock.formats.ss3.files.parameters import Parameter
from sharkstock.formats.ss3.findings import Findings, named

SEXES = ("female", "male")
_SYMMETRIC_BETA, _FULL_BETA, _LOGNORMAL, _LOGNORMAL_BY_MEAN, _NORMAL = 1, 2, 3, 4, 6
_PRIORS = {1: "symmetric beta", 2: "full beta", 3: "lognormal", 4: "lognormal", 5: "gamma", 6: "normal"}
_NEARLY_FLAT = 0.1  # a symmetric beta with this PR_SD costs 0.1 at a tenth of the way from a bound


def safe_exp(x: float) -> float:
    """exp(x) without overflow, as files write bounds such as ±999 for none."""
    return exp(min(max(x, -300), 300))


@dataclass(frozen=True)
class Scale:
    """How the study's value follows from the file's. Its shape decides which priors survive the change."""

    convert: Callable[[float], float]
    shape: Literal["linear", "exp", "other"] = "other"


def times(factor: float) -> Scale:
    return Scale(lambda x: factor * x, "linear")


def exp_times(factor: float) -> Scale:
    return Scale(lambda x: factor * safe_exp(x), "exp")


SAME = times(1)


def by_sex(female: Any, male: Any) -> Any:
    """One value, or one for each sex. None shares the other's. Two equal estimates stay two parameters."""
    if female is None or male is None or (isinstance(female, float) and female == male):
        return male if female is None else female
    return {"female": female, "male": male}


def shifted(base: Any, source: str, how: Literal["plus", "log_ratio"], shift: Any) -> Any:
    """A value that is an offset from another, worked out if both are fixed."""
    if isinstance(base, float) and isinstance(shift, float):
        return base + shift if how == "plus" else base * safe_exp(shift)
    return {"offset_from": source, how: shift}


class Values:
    def __init__(self, findings: Findings, *, use_priors: bool) -> None:
        self.findings, self.use_priors = findings, use_priors

    def require_constant(self, parameter: Parameter) -> None:
        if parameter.blocks:
            self.findings.refuse(parameter, f"time blocks on {parameter.name}")

    def of(self, parameter: Parameter, scale: Scale = SAME) -> Any:
        """A value that is the same in all years."""
        self.require_constant(parameter)
        return self.base(parameter, scale)

    def fixed(self, parameter: Parameter, when: str) -> float:
        if parameter.estimated:
            setting = f"estimating {parameter.name} {when}"
            self.findings.refuse(parameter, setting, "Give it a negative phase.")
        self.require_constant(parameter)
        return parameter.start

    def base(self, parameter: Parameter, scale: Scale = SAME) -> Any:
        """The value outside any blocks."""
        start = float(scale.convert(parameter.start))
        if not parameter.estimated:
            return start
        if not parameter.lower <= parameter.start <= parameter.upper:
            self.findings.refuse(parameter, f"a start outside the bounds of {parameter.name}", "Move it.")
        lower, upper = sorted(map(scale.convert, (parameter.lower, parameter.upper)))
        prior = self._prior(parameter, scale) if parameter.prior_type > 0 and self.use_priors else {}
        return {"start": start, "lower": lower, "upper": upper, **prior}

    def _prior(self, parameter: Parameter, scale: Scale) -> dict[str, Any]:
        kind, mean, sd = parameter.prior_type, parameter.prior_mean, parameter.prior_sd
        convert = scale.convert
        low, high, linear = parameter.lower, parameter.upper, scale.shape == "linear"
        if sd <= 0:
            setting = f"a prior with no spread on {parameter.name}"
            self.findings.refuse(parameter, setting, "Give a PR_SD above 0.")
            return {}
        if kind == _NORMAL and linear:
            return {"prior": {"normal": [convert(mean), abs(convert(sd))]}}
        if kind == _NORMAL and scale.shape == "exp":
            return {"prior": {"lognormal": [convert(mean), sd]}, "prior_on": "log"}
        if kind in (_LOGNORMAL, _LOGNORMAL_BY_MEAN) and linear and low > 0 and convert(1) > 0:
            median = safe_exp(mean - sd * sd / 2 * (kind == _LOGNORMAL_BY_MEAN))
            return {"prior": {"lognormal": [convert(median), sd]}, "prior_on": "log"}
        if kind in (_SYMMETRIC_BETA, _FULL_BETA) and linear and low < high:
            shapes = [1 + sd, 1 + sd]
            if kind == _FULL_BETA:
                size, share = (mean - low) * (high - mean) / sd / sd - 1, (mean - low) / (high - low)
                shapes = [size * share, size * (1 - share)]
            order = 1 if convert(1) > 0 else -1
            self.findings.announce("Beta priors end at the bounds, not 0.0001 beyond them.")
            return {"prior": {"scaled_beta": [*shapes[::order], *[convert(low), convert(high)][::order]]}}
        if kind == _SYMMETRIC_BETA and sd <= _NEARLY_FLAT:
            self.findings.announce(f"The nearly flat beta prior on {parameter.name} is left out.")
            return {}
        advice = "A normal prior, or none, may serve."
        self.findings.refuse(parameter, f"prior type {named(kind, _PRIORS)} on {parameter.name}", advice)
        return {}
