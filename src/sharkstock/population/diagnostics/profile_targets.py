"""What a profile can hold still: an estimated parameter, a fixed value or final depletion."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from sharkstock.core.errors import read_keys, refuse, suggest
from sharkstock.core.numerics import Array, jax, jnp
from sharkstock.core.results import draw_name
from sharkstock.estimation.health import covariance_root, has_converged
from sharkstock.estimation.optimiser import Objective, Optimum
from sharkstock.estimation.protocol.refits import ProfilePoint, ProfileTarget
from sharkstock.population.fitting.fit import LAPLACE, Fit, terms_at
from sharkstock.population.fitting.minimising import Bounds, descend
from sharkstock.population.fitting.model import Data, Model
from sharkstock.runtime.parallel import Failed

_STANDARD_ERRORS = 3.5
_ABOUT_FIXED = 0.3
_STIFFNESS = 400  # times the likelihood's own curvature, so depletion misses its target by 1/400 of the move


class Target(ProfileTarget):
    fit: Fit

    def fit_at(self, value: float) -> ProfilePoint | Failed:
        reached, optimum, data = self.hold(self.fit, value)
        if not has_converged(optimum):
            return Failed("The fit did not converge.")
        details, parts = self.fit.outputs.details(optimum.position, data), []
        for source, labels, terms in terms_at(self.fit.outputs, details, optimum):
            fleets = [None] * np.size(terms) if labels is None or "fleet" not in labels else labels["fleet"]
            names = [f"{source}, {fleet}" if pd.notna(fleet) else source for fleet in fleets]
            parts.append(pd.Series(np.ravel(terms), names))
        return ProfilePoint(reached, pd.concat(parts).groupby(level=0, sort=False).sum())

    def of_sources(self, terms: pd.DataFrame) -> pd.DataFrame:
        """Stocks that cannot yield their catch are left out, as what a source makes of them means nothing."""
        model = self.fit.model
        penalties = [
            "catch_not_taken",
            *(each.name for each in model.parameters.vectors),
            *[LAPLACE] * model.is_integrated,
        ]
        return terms[terms["catch_not_taken"] < 0.01].drop(columns=penalties)

    @abstractmethod
    def hold(self, fit: Fit, value: float) -> tuple[float, Optimum, Data]:
        """The value reached, with the best fit there and its data."""


class _Estimated(Target):
    def __init__(self, fit: Fit, place: int) -> None:
        self.fit, parameters = fit, fit.model.parameters
        own, self.place = parameters.estimated[place], place
        self.logged, self.unit = own.trait.logged, own.trait.unit
        self.lowest, self.highest = own.lower, own.upper
        self.centre = float(parameters.from_position(fit.optimum.position)[place])
        self.step = 1.0 if self.logged else own.trait.step
        variance, self.response = _response(fit, np.eye(len(fit.start))[place])
        self.reach = self.step * (min(_STANDARD_ERRORS * variance**0.5, 2.0) or _ABOUT_FIXED)

    def hold(self, fit: Fit, value: float) -> tuple[float, Optimum, Data]:
        lower, upper = fit.model.bounds()
        lower[self.place] = upper[self.place] = held = self.scaled(value) / self.step
        move = self.response * (held - fit.optimum.position[self.place])
        return value, _search(fit, move, (lower, upper), fit.optimum.hessian), fit.data


class _Fixed(Target):
    estimated = False

    def __init__(self, fit: Fit, slot: int) -> None:
        self.fit, self.slot, trait = fit, slot, fit.model.parameters.all[slot].trait
        limits, self.logged, self.unit = trait.limits, trait.logged, trait.unit
        self.lowest = limits.lowest + 1e-3 * (limits.open_below and not self.logged)
        self.highest = limits.highest - 1e-3 * limits.open_above
        self.centre = float(np.asarray(fit.data.fixed)[slot])
        self.reach = _ABOUT_FIXED * (1.0 if self.logged else abs(self.centre) or trait.step)

    def hold(self, fit: Fit, value: float) -> tuple[float, Optimum, Data]:
        fixed = np.array(fit.data.fixed)
        fixed[self.slot] = value
        trial = fixed.copy()
        trial[fit.model.parameters.free] = fit.model.parameters.from_position(fit.optimum.position)
        if not fit.model.is_possible(trial):
            raise refuse("", "contradicts another value of the same curve.")
        data = fit.data._replace(fixed=fixed, length_at_age=fit.model.data(fixed).length_at_age)
        optimum = descend(
            fit.model, [(1, data)], fit.optimum.position, fit.model.bounds(), fit.optimum.hessian
        )
        return value, optimum, data


class _Depletion(Target):
    """Held by a penalty. The penalised optimum is exactly the best fit at the depletion that it reaches."""

    logged, lowest, highest = True, 0.0, np.inf

    def __init__(self, fit: Fit, populations: np.ndarray) -> None:
        self.fit, self.populations = fit, populations
        log, slope = _log_depletion(fit.model)(fit.optimum.position, fit.data, populations)
        self.slope = np.asarray(slope)
        self.variance, self.response = _response(fit, self.slope)
        if not self.variance > 1e-12:
            message = "no estimated parameter moves depletion. Profile a fixed value instead."
            raise refuse("parameter", message)
        self.centre = float(np.exp(np.asarray(log)))
        self.reach = min(_STANDARD_ERRORS * self.variance**0.5, 2.0)
        if not fit.model.stock.can_overshoot and self.centre < 0.99:
            self.highest = 0.99

    def hold(self, fit: Fit, value: float) -> tuple[float, Optimum, Data]:
        at = partial(_log_depletion(fit.model), data=fit.data, populations=self.populations)
        stiffness = _STIFFNESS / self.variance

        def penalty(position: np.ndarray) -> tuple[float, np.ndarray]:
            log, slope = map(np.asarray, at(position))
            miss = log - np.log(value)
            return stiffness * miss**2 / 2, stiffness * miss * slope

        curvature = fit.optimum.hessian + stiffness * np.outer(self.slope, self.slope)
        move = self.response * np.log(value / self.centre)
        optimum = _search(fit, move, fit.model.bounds(), curvature, penalty)
        return float(np.exp(at(optimum.position)[0])), optimum, fit.data


def find_target(fit: Fit, name: str) -> Target:
    free = list(fit.model.parameters.free)
    if (slot := _slot_of(fit.model, name)) is None:
        return _Depletion(fit, _depletions(fit.model)[name])
    return _Estimated(fit, free.index(slot)) if slot in free else _Fixed(fit, slot)


def check_names(model: Model, names: Mapping[str, str]) -> None:
    read_keys(names, lambda _, name: _slot_of(model, name))


def _slot_of(model: Model, name: str) -> int | None:
    """The parameter that a profile names, or None for a depletion."""
    parameters, depletions = model.parameters, _depletions(model)
    if name in depletions:
        return None
    slots = [slot for slot, each in enumerate(parameters.all) if each.name == name]
    if not slots:
        known = [*depletions, *(each.name for each in parameters.all if each.stated)]
        raise refuse("parameter", f"the model has no '{name}'. {suggest(name, known)}")
    if len(slots) > 1:
        raise refuse("parameter", f"'{name}' names {len(slots)} values. Estimate them under one `name`.")
    if slots[0] in (
        *(each.sd for each in parameters.vectors if not each.is_integrated),
        *parameters.free[model.pinned],
    ):
        # Penalised deviations always fit better with a larger SD, whatever the data.
        raise refuse(
            "parameter",
            f"{name} has no profile, as its deviations are penalised. Give them integrated = true.",
        )
    return slots[0]


def _depletions(model: Model) -> dict[str, np.ndarray]:
    """The name of each depletion, and which populations it sums."""
    found: dict[str, np.ndarray] = {}
    table = model.layout.population_labels
    for level in (table, table.drop(columns="region", errors="ignore")):
        names = np.array([draw_name("depletion", row.to_dict()) for _, row in level.iterrows()])
        found |= {str(name): 1.0 * (names == name) for name in names}
    return found


@lru_cache(maxsize=1)
def _log_depletion(model: Model) -> Callable[..., tuple[Array, Array]]:
    def log_depletion(position: Array, data: Data, populations: Array) -> Array:
        history = model.history(position, data)
        unfished = history.conditions.unfished_spawning_output @ populations
        return jnp.log(history.years.spawning_output[-1] @ populations / unfished)

    return jax.jit(jax.value_and_grad(log_depletion))


def _response(fit: Fit, slope: np.ndarray) -> tuple[float, np.ndarray]:
    """The variance of a quantity with this gradient, and how the best position follows it."""
    root = covariance_root(fit.optimum)
    covariance = np.zeros(len(slope)) if root is None else root @ (root.T @ slope)
    variance = float(slope @ covariance)
    return variance, covariance / (variance or 1.0)


def _search(
    fit: Fit, move: np.ndarray, bounds: Bounds, hessian: np.ndarray, penalty: Objective | None = None
) -> Optimum:
    """Start where the normal approximation points, unless that is worse than staying."""

    def height(position: np.ndarray) -> float:
        value = fit.model.objective(position, fit.data)[0] + (penalty(position)[0] if penalty else 0)
        return np.nan_to_num(value, nan=np.inf)

    start = min((np.clip(fit.optimum.position + share * move, *bounds) for share in (0, 1)), key=height)
    return descend(fit.model, [(1, fit.data)], start, bounds, hessian, penalty=penalty)
