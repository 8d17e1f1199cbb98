"""One growth curve: its likelihood, its starting values, and whether the data show an asymptote."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import product

import numpy as np

from sharkstock.biology.growth.settings import GrowthSettings
from sharkstock.core.draws import central
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.numerics import Array, in_numpy, jnp
from sharkstock.core.results import Check
from sharkstock.curves.curve import Trait
from sharkstock.curves.growth import GROWTH, box_cox, inverse_box_cox
from sharkstock.estimation.intervals import Z_95
from sharkstock.estimation.likelihood import Fit, Likelihood, Named
from sharkstock.estimation.parameters import Parameters, Request

_ADVICE = (
    "Give linf or birth_length a prior in `priors`, fix birth_length, or leave the curve out of `models`."
)
_LEAST_SHARE_OF_LINF = 2 / 3  # reached by the oldest animal; below it, L∞ is a long extrapolation


class GrowthModel:
    """A form of curve with every animal's age (years) and length (cm), ready to fit to any group of them."""

    def __init__(self, form: str, settings: GrowthSettings, age: Array, length: Array) -> None:
        self.form, self.curve, self.settings = form, GROWTH[form], settings
        self.lognormal = settings.errors == "lognormal"
        self.is_flexible = len(self.curve.parameters) > 3  # its shape is estimated, as well as its rate
        self.spread = "sd_log" if self.lognormal else "sd"
        priors, start, parameters = dict(settings.priors), self._start(age, length), Parameters()
        for name, trait in self.curve.parameters.items():
            known = settings.birth_length if name == "birth_length" else None
            prior = priors.get(name)
            parameters.add(known or Request(None if prior else start[name], prior=prior), name, trait)
        scatter = Trait("" if self.lognormal else "cm", POSITIVE)
        parameters.add(Request(start[self.spread]), self.spread, scatter)
        self.likelihood = Likelihood(parameters, self._terms, {"age": age, "length": length}, _ADVICE)

    def residual(self, values: Mapping[str, Array | float], age: Array, length: Array) -> Array:
        return self._error(length, self.curve.length(age, values))

    def _error(self, length: Array, expected: Array) -> Array:
        return jnp.log(length / expected) if self.lognormal else length - expected

    def _terms(self, values: Named, data: Named) -> Array:
        """Each animal's −ln likelihood: (ε / σ)² / 2 + ln(σ √(2π)), with ε = L − L̂, or ln(L / L̂) if lognormal."""
        spread = values[self.spread]
        standardised = self.residual(values, data["age"], data["length"]) / spread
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
        """The best of a grid of Richards curves. Given k and b, L^b is linear in L∞^b and L₀^b."""
        given = {name: float(prior.quantile(0.5)) for name, prior in self.settings.priors if prior}
        if self.settings.birth_length:
            given["birth_length"] = central(self.settings.birth_length)
        grid = [{"linf": 1.1 * length.max(), "k": 2 / age.max(), "birth_length": length.min()} | given]
        with in_numpy(), np.errstate(all="ignore"):
            for b, k in product((1, 0, -1), np.geomspace(0.1, 30, 25) / age.max()):
                shares = {"linf": -np.expm1(-k * age), "birth_length": np.exp(-k * age)}
                known = sum(box_cox(cm, b) * shares.pop(name) for name, cm in given.items())
                rest = box_cox(length, b) - known
                found = np.linalg.lstsq(np.transpose([*shares.values()]), rest)[0] if shares else np.empty(0)
                point = {"k": k, **dict(zip(shares, inverse_box_cox(found, b), strict=True)), **given}
                if all(0 < value < np.inf for value in point.values()):
                    grid.append(point)
            candidates = [self._like(**{name: float(each) for name, each in point.items()}) for point in grid]
            misfits = [np.mean(self.residual(each, age, length) ** 2) for each in candidates]
        best = int(np.argmin(np.nan_to_num(misfits, nan=np.inf)))
        return candidates[best] | {self.spread: float(np.fmax(np.sqrt(misfits[best]), 1e-3))}

    def _like(self, linf: float, k: float, birth_length: float) -> dict[str, float]:
        """Parameters that make this curve roughly like one on the grid."""
        traits = self.curve.parameters
        guesses = {name: trait.guess for name, trait in traits.items() if trait.guess is not None}
        own = self.curve.start(k, max(linf - birth_length, 1e-3))
        return {**guesses, **own, "linf": linf, "birth_length": birth_length}

    def _check_asymptote(self, fit: Fit, age: Array, length: Array) -> Check:
        values = fit.values
        linf, birth, oldest = values["linf"], values["birth_length"], self.curve.length(age.max(), values)
        if linf <= birth:
            message = "These data cannot determine L∞: length does not rise with age. Check both columns."
            return Check("asymptote", "failed", message)
        if self.settings.priors.linf:
            return Check("asymptote", "passed", "L∞ is held by its prior.")
        squares = np.sum(self.residual(values, age, length) ** 2)
        if not len(age) * np.log(self._squares_without_asymptote(birth, age, length) / squares) > Z_95**2:
            message = (
                "These data cannot determine L∞: growth with no limit fits them about as well. "
                "Add older animals, give linf a prior in `priors`, or leave the curve out of `models`."
            )
            return Check("asymptote", "failed", message)
        reached = f"The curve reaches {oldest / linf:.0%} of L∞ at the oldest age"
        if oldest < _LEAST_SHARE_OF_LINF * linf:
            message = f"{reached}, so L∞ and k are extrapolated. Consider a prior on linf."
            return Check("asymptote", "warning", message)
        return Check("asymptote", "passed", f"{reached}.")

    def _squares_without_asymptote(self, birth: Array, age: Array, length: Array) -> float:
        """The least sum of squares of L = L₀ (1 + b g × age)^(1/b), the limit of a Richards curve as L∞ grows.

        It has one parameter fewer than the curve: b is 1 (a line) or 0 (an exponential) against a curve of three
        parameters, and is fitted too against one of more.
        """
        from scipy.optimize import least_squares

        held = self.settings.birth_length or self.settings.priors.birth_length

        def residuals(position: np.ndarray, b: float) -> Array:
            log_gain, log_birth, change_in_b = position
            growth = inverse_box_cox(np.exp(log_gain) * age / age.max(), b + change_in_b * self.is_flexible)
            return self._error(length, (birth if held else np.exp(log_birth)) * growth)

        start = [0.0, np.log(length.min()), 0.0]
        return min(2 * least_squares(residuals, start, args=(b,)).cost for b in (1, 0))
