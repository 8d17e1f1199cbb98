"""A parameter line as a value of a study: a number, or a start with its bounds and prior; and how it varies in time."""

from dataclasses import dataclass, field, replace
from math import exp, log
from typing import Any, Literal

from sharkstock.formats.ss3.files.data import Data
from sharkstock.formats.ss3.files.parameters import ADD, ADD_TO_LAST, REPLACE, Deviations, Parameter
from sharkstock.formats.ss3.findings import Findings, named
from sharkstock.formats.ss3.tables import Table

SEXES = ("female", "male")
_SYMMETRIC_BETA, _FULL_BETA, _LOGNORMAL, _LOGNORMAL_BY_MEAN, _GAMMA, _NORMAL = range(1, 7)
_PRIORS = {1: "symmetric beta", 2: "full beta", 3: "lognormal", 4: "lognormal", 5: "gamma", 6: "normal"}
_PADDING = 1e-4  # by which a beta prior reaches beyond the bounds
_BY_LOGIT, _DIRECT = -1, -2  # trends; the third kind is by fractions of the bounds
_LINKS = {1: "log", 2: "identity", 3: "logit"}  # of covariates
_WALK, _REVERTING, _REVERTING_IN_BOUNDS, _CONTINUING = 3, 4, 5, 20  # deviations, after the first two links


def safe_exp(x: float) -> float:
    """exp(x) without overflow, as files write bounds such as ±999 for none."""
    return exp(min(max(x, -300), 300))


@dataclass(frozen=True)
class Scale:
    """The study's value is plus + times × g(the file's), as in a study's own keys of these names."""

    kind: Literal["linear", "log", "logit", "reciprocal"] = "linear"
    times: float = 1.0
    plus: float = 0.0

    def convert(self, x: float) -> float:
        undone = {
            "linear": x,
            "log": safe_exp(x),
            "logit": 1 / (1 + safe_exp(-x)),
            "reciprocal": 1 / (x or 1e-9),
        }
        return float(self.plus + self.times * undone[self.kind])

    def around(self, value: Any) -> Any:
        """The study's value, from one on the file's scale."""
        if isinstance(value, float) or self == SAME:
            return self.convert(value) if isinstance(value, float) else value
        given = {"times": self.times} if self.times != 1 else {}
        return {self.kind: value, **given, **({"plus": self.plus} if self.plus else {})}


SAME = Scale()


def times(factor: float) -> Scale:
    return Scale("linear", factor)


def exp_times(factor: float) -> Scale:
    return Scale("log", factor)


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


def share(value: Any, name: str) -> Any:
    """Gives an estimate a name, so that it is one parameter wherever it is written."""
    if isinstance(value, dict) and "start" in value:
        value.setdefault("name", name)
    elif isinstance(value, dict):
        share(next(iter(value.values())), name)
    return value


@dataclass
class Values:
    findings: Findings
    data: Data
    use_priors: bool
    soft_bounds: bool
    #: Those that values refer to, by name.
    tables: dict[str, Table] = field(default_factory=dict)

    def of(self, parameter: Parameter, scale: Scale = SAME) -> Any:
        """A value that is the same in all years."""
        if parameter.varies:
            self.findings.refuse(parameter, f"{parameter.name} varying in time")
        return self.base(parameter, scale)

    def fixed(self, parameter: Parameter, when: str) -> float:
        if parameter.estimated:
            setting = f"estimating {parameter.name} {when}"
            self.findings.refuse(parameter, setting, "Give it a negative phase.")
        self.of(parameter)
        return parameter.start

    def base(self, parameter: Parameter, scale: Scale = SAME) -> Any:
        """The value before any change in time. It stays on the file's scale if its prior or soft bounds need that."""
        if not parameter.estimated:
            return scale.convert(parameter.start)
        if not parameter.lower <= parameter.start <= parameter.upper:
            self.findings.refuse(parameter, f"a start outside the bounds of {parameter.name}", "Move it.")
        kind = parameter.prior_type if self.use_priors else 0
        is_soft = self.soft_bounds and parameter.vector == "selparm"
        is_proportional = scale.kind == "linear" and scale.times > 0 and not scale.plus
        if not (is_proportional or (scale.kind == "log" and kind in (0, _NORMAL) and not is_soft)):
            return scale.around(self.base(parameter))
        lower, upper = map(scale.convert, (parameter.lower, parameter.upper))
        prior = self._prior(parameter, scale) if kind > 0 else {}
        return {"start": scale.convert(parameter.start), "lower": lower, "upper": upper, **prior}

    def _prior(self, parameter: Parameter, scale: Scale) -> dict[str, Any]:
        kind, mean, sd, unit = parameter.prior_type, parameter.prior_mean, parameter.prior_sd, scale.times
        low, high, setting = parameter.lower, parameter.upper, f"prior on {parameter.name}"
        if sd <= 0:
            self.findings.refuse(
                parameter, f"a prior with no spread on {parameter.name}", "Give a PR_SD above 0."
            )
            return {}
        if scale.kind == "log":
            return {"prior": {"lognormal": [scale.convert(mean), sd]}, "prior_on": "log"}
        if kind == _NORMAL:
            return {"prior": {"normal": [unit * mean, unit * sd]}}
        if kind in (_LOGNORMAL, _LOGNORMAL_BY_MEAN) and low > 0:
            median = safe_exp(mean - sd * sd / 2 * (kind == _LOGNORMAL_BY_MEAN))
            return {"prior": {"lognormal": [unit * median, sd]}, "prior_on": "log"}
        if kind == _GAMMA and low >= 0 and mean > 0:
            return {"prior": {"gamma": [(mean / sd) ** 2, unit * sd * sd / mean]}}
        if kind in (_SYMMETRIC_BETA, _FULL_BETA) and low < high:
            shapes = [1 + sd, 1 + sd]
            if kind == _FULL_BETA:
                size, place = (mean - low) * (high - mean) / sd / sd - 1, (mean - low) / (high - low)
                shapes = [size * place, size * (1 - place)]
            if min(shapes) > 0:
                return {
                    "prior": {"scaled_beta": [*shapes, unit * (low - _PADDING), unit * (high + _PADDING)]}
                }
        advice = "Its mean, SD and bounds make no such distribution." if kind in _PRIORS else ""
        self.findings.refuse(parameter, f"type {named(kind, _PRIORS)} as the {setting}", advice)
        return {}

    def in_time(self, parameter: Parameter, scale: Scale = SAME, *, from_before: bool = False) -> Any:
        """A value that may vary. Only the recruitment regime is felt `from_before` the first year."""
        years, keys = self.data.years, dict[str, Any]()
        span = range(years[0] - from_before, years.stop)
        if blocks := self._blocks(parameter, span):
            keys["blocks"] = blocks
        if parameter.trend:
            keys["trend"] = self._trend(parameter)
        if parameter.link:
            keys["covariates"] = self._covariate(parameter)
        if parameter.deviations:
            keys["deviations"] = self._deviations(parameter, parameter.deviations)
        if not keys:
            return self.base(parameter, scale)
        covered = sum(len(range(each["years"][0], each["years"][1] + 1)) for each in blocks)
        is_idle = parameter.block_form == REPLACE and covered >= len(
            span
        )  # no year is left to estimate it from
        return scale.around({"base": parameter.start if is_idle else self.base(parameter), **keys})

    def _blocks(self, parameter: Parameter, span: range) -> list[dict[str, Any]]:
        blocks, form = [], parameter.block_form
        for first, last, change in parameter.blocks:
            if last < span[0] and form == ADD_TO_LAST and not change.is_fixed_at(0):
                self.findings.refuse(parameter, f"a step in {parameter.name} before the first year")
            if max(first, span[0]) > min(last, span[-1]):
                continue
            value = self.base(change)
            if form != REPLACE:
                way = "plus" if form in (ADD, ADD_TO_LAST) else "log_ratio"
                value = {"offset_from": "previous" if form == ADD_TO_LAST else "base", way: value}
            blocks.append({"years": [max(first, span[0]), min(last, span[-1])], "value": value})
        return blocks

    def _trend(self, parameter: Parameter) -> dict[str, Any]:
        assert parameter.trend
        (kind, (final, middle, width)), years = parameter.trend, self.data.years
        low, high, first, length = parameter.lower, parameter.upper, years[0], len(years) - 1
        if kind == _DIRECT:
            ends = self.base(final), self.base(middle)
        elif kind == _BY_LOGIT:
            end = {"offset_from": "base", "logit_shift": self.base(final, times(2)), "within": [low, high]}
            ends = end, Scale("logit", length, first).around(self.base(middle, Scale("linear", 2, log(2))))
        else:
            ends = (
                self.base(final, Scale("linear", high - low, low)),
                self.base(middle, Scale("linear", length, first)),
            )
        return {"final": ends[0], "middle": ends[1], "width": self.base(width), "link": "identity"}

    def _covariate(self, parameter: Parameter) -> dict[str, Any]:
        assert parameter.link
        code, (slope, *_) = parameter.link
        form, number = divmod(abs(int(code)), 100)
        if code < 0 or form not in _LINKS:
            kind = "a density-dependent" if code < 0 else f"type {form} of environmental"
            self.findings.refuse(parameter, f"{kind} link on {parameter.name}")
            return {}
        series, column, years = self.data.covariate(number), f"series_{number}", self.data.years
        rows = [{"year": year} for year in range(years[0] - 1, years.stop)]
        table = self.tables.setdefault("covariates", Table(rows=rows, note="A year without a value has 0."))
        for row in table.rows:
            row[column] = series.get(row["year"], 0.0)
        return {
            "table": "covariates",
            "column": column,
            "slope": self.base(slope),
            **_link(parameter, _LINKS[form]),
        }

    def _deviations(self, parameter: Parameter, given: Deviations) -> dict[str, Any]:
        continues, kind = divmod(int(given.link), _CONTINUING)
        if kind > _REVERTING_IN_BOUNDS or continues > 1:
            self.findings.refuse(parameter, f"type {given.link:g} of deviations in {parameter.name}")
        sd, years = self.fixed(given.sd, "from penalised deviations"), [given.years[0], given.years[-1]]
        link = "log" if kind == 1 else "logit" if kind == _REVERTING_IN_BOUNDS else "identity"
        keys: dict[str, Any] = {"sd": sd, "years": years, **_link(parameter, link)}
        if kind == _WALK:
            keys["persistence"] = 1
        elif kind in (_REVERTING, _REVERTING_IN_BOUNDS) and (
            rho := self.fixed(given.autocorrelation, "in a walk")
        ):
            # Both the walk and the penalty on its steps have this autocorrelation, and the first step is no exception.
            first = [{"years": years[:1] * 2, "weight": rho**2 / (1 - rho**2)}]
            keys |= {"persistence": rho, "autocorrelation": rho, "normalised": False, "extra_penalty": first}
        if continues:
            keys["continues"] = True
            if given.years[-1] < self.data.years[-1] and replace(parameter, deviations=None).varies:
                self.findings.refuse(
                    parameter, f"deviations in {parameter.name} that continue over its other changes"
                )
        if any(given.start):
            keys["start"] = [sd * each for each in given.start]
        return keys if given.estimated else keys | {"fixed_years": [years]}


def _link(parameter: Parameter, link: str) -> dict[str, Any]:
    return {"link": link, "within": [parameter.lower, parameter.upper]} if link == "logit" else {"link": link}
