"""The likelihood of length increments of Francis (1988), as McAuley et al. (2005, §4.1.3.3) give it."""

from collections.abc import Iterator

import numpy as np

from sharkstock.core.inputs import NOT_NEGATIVE, PROPORTION
from sharkstock.core.numerics import Array, jnp
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.estimation.health import check_fit
from sharkstock.estimation.likelihood import Fit, JointFit, Likelihood, Named
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.tagging.tag_growth.settings import Increments

_ADVICE = "Request fewer `terms`, `split` fewer of them, or add animals of other sizes or longer at liberty."

# Growth is negative beyond L∞. A bound at zero would pin L∞ to a reference length.
_RATE = Trait("cm per year")
# The floors keep a search off zero, where the gradient of an SD vanishes whatever the data say.
_ERROR = Trait("cm", NOT_NEGATIVE, search=(0.01, np.inf))
_VARIABILITY = Trait("", NOT_NEGATIVE, step=0.3, search=(0.001, np.inf))
_OUTLIERS = Trait("", PROPORTION, step=0.05, search=(1e-4, 0.5))


class IncrementModel:
    """All groups in one likelihood, with each part of the model split between them or shared."""

    def __init__(self, increments: Increments) -> None:
        settings, rows = increments.settings, increments.rows
        self.lengths, self.groups = increments.lengths, increments.groups
        self._outlier_range = float(np.ptp(rows["increment"]))
        names = "release_length", "years_at_liberty", "increment"
        data = {name: rows[name].to_numpy(float) for name in names}
        data["group"] = np.argmax([group.rows for group in self.groups], axis=0)
        if "season" in settings.terms:
            start, end = 2 * np.pi * rows[["release_time", "recapture_time"]].to_numpy(float).T
            data["cosine_years"] = (np.sin(end) - np.sin(start)) / (2 * np.pi)
            data["sine_years"] = (np.cos(start) - np.cos(end)) / (2 * np.pi)
        self.slots: dict[str, list[int]] = {}  # each role's parameter in each group
        self.roles: dict[str, list[str]] = {}  # of each part of the model
        parameters = Parameters()
        for part, role, trait, value, labels in self._candidates(data):
            if part in settings.parts:
                owners = [group.labels for group in self.groups] if part in settings.split else [{}]
                quantity = part if part == "growth_rate" else role
                slots = [parameters.add(Request(value), quantity, trait, **own, **labels) for own in owners]
                self.slots[role] = slots * (len(self.groups) // len(slots))
                self.roles.setdefault(part, []).append(role)
        self.likelihood = Likelihood(parameters, self._terms, data, _ADVICE)

    def _candidates(self, data: Named) -> Iterator[tuple[str, str, Trait, float, dict[str, float]]]:
        """Each parameter's part, role, trait, starting value and labels."""
        rate = max(float(data["increment"].sum() / data["years_at_liberty"].sum()), 0.1)
        scatter = max(float(np.std(data["increment"] - rate * data["years_at_liberty"])) / 2, 0.1)
        yield "growth_rate", "small_rate", _RATE, rate, {"length": self.lengths[0]}
        yield "growth_rate", "large_rate", _RATE, rate, {"length": self.lengths[1]}
        yield "measurement_error", "measurement_sd", _ERROR, scatter, {}
        yield "variability", "growth_variability", _VARIABILITY, 0.3, {}
        yield "bias", "measurement_bias", Trait("cm"), 0.0, {}
        yield "outliers", "outlier_share", _OUTLIERS, 0.02, {}
        # Unlike an amplitude and a peak, these two are defined even when growth has no season.
        yield "season", "season_cosine", NEUTRAL, 0.0, {}
        yield "season", "season_sine", NEUTRAL, 0.0, {}

    def of_group(self, values: Named, group: int) -> Named:
        """One group's parameters by role."""
        every = self.likelihood.parameters.all
        return {role: values[every[slots[group]].name] for role, slots in self.slots.items()}

    def of_rows(self, values: Named, data: Named) -> Named:
        """Each animal's parameters by role."""
        each = [self.of_group(values, group) for group in range(len(self.groups))]
        return {role: jnp.stack([own[role] for own in each])[data["group"]] for role in self.slots}

    def rate_decline(self, own: Named) -> Array:
        """The fall in a year's growth for each cm of length, which is 1 − exp(−k)."""
        return (own["small_rate"] - own["large_rate"]) / (self.lengths[1] - self.lengths[0])

    def annual_growth(self, own: Named, length: Array | float) -> Array:
        """g(L) in cm per year: the straight line through the rates at the two reference lengths."""
        return own["small_rate"] - self.rate_decline(own) * (length - self.lengths[0])

    def k(self, own: Named) -> Array:
        return -jnp.log(jnp.maximum(1 - self.rate_decline(own), 1e-9))

    def expected(self, own: Named, data: Named) -> tuple[Array, Array]:
        """The mean μ + m and the SD √((νμ)² + s²), in cm, of each measured increment that is no outlier.

        μ = g(L) (1 − exp(−k t)) / (1 − exp(−k)) after t years from length L. ν is the variability, s the measurement
        error and m its bias. With a season, t is the integral of 1 + u cos 2π(T − w) over the time at liberty.
        """
        years = data["years_at_liberty"]
        if "season_sine" in own:
            years = years + own["season_cosine"] * data["cosine_years"]
            years = years + own["season_sine"] * data["sine_years"]
        k, annual = self.k(own), self.annual_growth(own, data["release_length"])
        growth = annual * years * _mean_decay(k * years) / _mean_decay(k)
        variance = (own.get("growth_variability", 0) * growth) ** 2 + own["measurement_sd"] ** 2
        return growth + own.get("measurement_bias", 0), jnp.sqrt(variance)

    def log_densities(self, own: Named, data: Named) -> tuple[Array, Array]:
        """ln((1 − p) normal) and ln((1 − p) normal + p / R), for a share p of outliers uniform over the range R."""
        mean, sd = self.expected(own, data)
        log_normal = -(((data["increment"] - mean) / sd) ** 2 + np.log(2 * np.pi)) / 2 - jnp.log(sd)
        if "outlier_share" not in own:
            return log_normal, log_normal
        log_normal += jnp.log1p(-own["outlier_share"])
        log_outlier = jnp.log(own["outlier_share"] / self._outlier_range + 1e-300)
        return log_normal, jnp.logaddexp(log_normal, log_outlier)

    def _terms(self, values: Named, data: Named) -> Array:
        return -self.log_densities(self.of_rows(values, data), data)[1]

    def nested_fit(self, fit: Fit, part: str, *, drop: bool) -> JointFit:
        """Refit with one part dropped, or else shared by all groups, and no new compilation."""
        likelihood, parameters = self.likelihood, self.likelihood.parameters
        source = np.arange(len(parameters.all))
        for role in self.roles[part]:
            source[self.slots[role]] = -1 if drop else self.slots[role][0]
        live, given = source >= 0, likelihood.given(fit.weights)
        kept, places = np.unique(source[live], return_inverse=True)

        def whole(position: np.ndarray) -> np.ndarray:
            full = np.zeros(len(source))
            full[live] = position[places]
            return full

        def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = likelihood.objective(whole(position), given)
            return value, np.bincount(places, gradient[live])

        optimum = minimise(objective, parameters.start()[kept], *(each[kept] for each in parameters.bounds()))
        converged = check_fit(optimum, [parameters.all[slot] for slot in kept])[0].status == "passed"
        position = whole(optimum.position)
        value = likelihood.misfit(position, fit.weights) if converged else np.nan
        return JointFit(value, len(kept), [likelihood.values(position)])


def _mean_decay(x: Array) -> Array:
    """(1 − exp(−x)) / x, smooth through 0, where growth does not slow with length."""
    near = jnp.abs(x) < 1e-4
    safe = jnp.where(near, 1.0, x)
    return jnp.where(near, 1 - x / 2 + x**2 / 6, -jnp.expm1(-safe) / safe)
