"""One growth curve: its likelihood, its starting values, and whether the data show an asymptote."""

from dataclasses import replace

import numpy as np

from sharkstock.biology.growth.settings import GrowthSettings
from sharkstock.core.draws import central
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, in_numpy, jnp
from sharkstock.core.results import Check
from sharkstock.curves.curve import LENGTH, RATE, Trait
from sharkstock.curves.growth import GROWTH, SCALES, length_at_age
from sharkstock.estimation.intervals import Z_95
from sharkstock.estimation.likelihood import Fit, Likelihood, Named
from sharkstock.estimation.parameters import Estimate, Parameters

_ADVICE = (
    "Give linf or birth_length a prior in `priors`, fix birth_length, or leave the curve out of `models`."
)
_LEAST_SHARE_OF_LINF = 2 / 3  # reached by the oldest animal; below it, L∞ is a long extrapolation


class GrowthModel:
    """A form of curve with every animal's age (years) and length (cm), ready to fit to any group of them."""

    def __init__(self, form: str, settings: GrowthSettings, age: Array, length: Array) -> None:
        self.form, self.settings = form, settings
        self.lognormal = settings.errors == "lognormal"
        self.spread = "sd_log" if self.lognormal else "sd"
        priors, start = settings.priors, self._start(age, length)
        linf, birth = (
            Estimate(None if prior else start[name], prior=prior)
            for name, prior in (("linf", priors.linf), ("birth_length", priors.birth_length))
        )
        parameters = Parameters()
        parameters.add(linf, "linf", LENGTH)
        parameters.add(Estimate(start["k"]), "k", RATE)
        parameters.add(settings.birth_length or birth, "birth_length", LENGTH)
        parameters.add(
            Estimate(start[self.spread]), self.spread, Trait("" if self.lognormal else "cm", POSITIVE)
        )
        self.likelihood = Likelihood(parameters, self._terms, {"age": age, "length": length}, _ADVICE)

    def length(self, values: Named, age: Array) -> Array:
        return length_at_age(self.form, age, **{name: values[name] for name in GROWTH[self.form].parameters})

    def residual(self, length: Array, expected: Array) -> Array:
        return jnp.log(length / expected) if self.lognormal else length - expected

    def _terms(self, values: Named, data: Named) -> Array:
        spread = values[self.spread]
        standardised = self.residual(data["length"], self.length(values, data["age"])) / spread
        # A density of length, not of its logarithm, so that AIC can compare the two kinds of error.
        jacobian = jnp.log(data["length"]) if self.lognormal else 0
        return standardised**2 / 2 + jnp.log(spread) + np.log(2 * np.pi) / 2 + jacobian

    def fit(self, rows: Array) -> Fit:
        """Fit the rows that a mask picks out."""
        age, length = (self.likelihood.data[name][rows] for name in ("age", "length"))
        fit = self.likelihood.fit(rows, self._start(age, length))
        with in_numpy(), np.errstate(all="ignore"):
            return replace(fit, health=(self._check_asymptote(fit, age, length), *fit.health))

    def _start(self, age: Array, length: Array) -> dict[str, float]:
        """The best of a grid of k. Given k, the curve on its own scale is linear in the other two."""
        given = {name: float(prior.quantile(0.5)) for name, prior in self.settings.priors if prior}
        if self.settings.birth_length:
            given["birth_length"] = central(self.settings.birth_length)
        scale, unscale = SCALES[self.form]
        candidates = [{"linf": 1.1 * length.max(), "k": 2 / age.max(), "birth_length": length.min()} | given]
        with in_numpy(), np.errstate(all="ignore"):
            for k in np.geomspace(0.1, 30, 25) / age.max():
                shares = {"linf": -np.expm1(-k * age), "birth_length": np.exp(-k * age)}
                rest = scale(length) - sum(scale(value) * shares.pop(name) for name, value in given.items())
                found = np.linalg.lstsq(np.transpose([*shares.values()]), rest)[0] if shares else np.empty(0)
                candidate = {"k": k, **dict(zip(shares, unscale(found), strict=True)), **given}
                if all(0 < value < np.inf for value in candidate.values()):
                    candidates.append(candidate)
            misfits = [np.mean(self.residual(length, self.length(each, age)) ** 2) for each in candidates]
        best = int(np.nanargmin(misfits))
        return candidates[best] | {self.spread: max(np.sqrt(misfits[best]), 1e-3)}

    def _check_asymptote(self, fit: Fit, age: Array, length: Array) -> Check:
        values = fit.values
        linf, birth, oldest = values["linf"], values["birth_length"], self.length(values, age.max())
        if linf <= birth:
            message = "These data cannot determine L∞: length does not rise with age. Check both columns."
            return Check("asymptote", "failed", message)
        if self.settings.priors.linf:
            return Check("asymptote", "passed", "L∞ is held by its prior.")
        squares = np.sum(self.residual(length, self.length(values, age)) ** 2)
        if not len(age) * np.log(self._squares_without_asymptote(birth, age, length) / squares) > Z_95**2:
            message = (
                "These data cannot determine L∞: growth that never slows fits them about as well. "
                "Add older animals, give linf a prior in `priors`, or leave the curve out of `models`."
            )
            return Check("asymptote", "failed", message)
        reached = f"The curve reaches {oldest / linf:.0%} of L∞ at the oldest age"
        if oldest < _LEAST_SHARE_OF_LINF * linf:
            message = f"{reached}, so L∞ and k are extrapolated. Consider a prior on linf."
            return Check("asymptote", "warning", message)
        return Check("asymptote", "passed", f"{reached}.")

    def _squares_without_asymptote(self, birth: float, age: Array, length: Array) -> float:
        """The better of a straight line and an exponential, which the curves become as L∞ grows."""
        from scipy.optimize import least_squares

        held = bool(self.settings.birth_length or self.settings.priors.birth_length)

        def residuals(logs: Array, straight: bool) -> Array:
            gain = np.exp(logs[0]) * age / age.max()
            origin = birth if held else np.exp(logs[1])
            return self.residual(length, origin * (1 + gain if straight else np.exp(gain)))

        start = [0.0] if held else [0.0, np.log(length.min())]
        return min(2 * least_squares(residuals, start, args=(each,)).cost for each in (True, False))
