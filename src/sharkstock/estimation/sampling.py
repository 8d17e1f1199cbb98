"""The three kinds of interval that every small fit offers: asymptotic, bootstrap and posterior."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from sharkstock.core.draws import Stream
from sharkstock.core.inputs import ANY, Limits
from sharkstock.core.numerics import Array, in_numpy
from sharkstock.core.progress import track
from sharkstock.core.results import Check
from sharkstock.core.settings import Settings
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.health import check_dropped, covariance_root
from sharkstock.estimation.intervals import Linearised, sensitivities, summarise
from sharkstock.estimation.likelihood import Fit, Named
from sharkstock.estimation.mcmc import ChainSettings, Target, sample_posterior
from sharkstock.estimation.posterior import Posterior
from sharkstock.estimation.refitting import batch_size, refit

#: Parameters by name, each a column of draws -> one or more quantities for each draw.
Derived = Callable[[Named], Array]


class IntervalSettings(Settings):
    intervals: Literal["asymptotic", "bootstrap", "posterior"] = "asymptotic"
    """Where intervals come from: the delta method, refits to resampled animals, or MCMC."""
    mcmc: ChainSettings = ChainSettings()
    """The length and tuning of the chains, for intervals = "posterior"."""

    @model_validator(mode="after")
    def _samples_if_told_how(self) -> Self:
        if "mcmc" in self.model_fields_set and self.intervals != "posterior":
            raise ValueError('the `mcmc` settings need intervals = "posterior".')
        return self


@dataclass(frozen=True)
class Sample:
    """A fit with draws of its parameters by id; all NaN if it is unhealthy."""

    fit: Fit
    positions: np.ndarray
    note: str
    health: tuple[Check, ...] = ()
    root: np.ndarray | None = None  # of the covariance, where intervals are asymptotic
    fixed: np.ndarray | None = None  # by draw, where an input is uncertain
    posterior: Posterior | None = None

    def _evaluate(
        self, derived: Derived, positions: np.ndarray, fixed: np.ndarray | None = None
    ) -> np.ndarray:
        with in_numpy(), np.errstate(all="ignore"):
            found = np.atleast_2d(derived(self.fit.likelihood.values(positions, fixed)))
        found = np.broadcast_to(found, (len(positions), found.shape[1]))
        return np.where(np.isfinite(positions).all(axis=1, keepdims=True), found, np.nan)

    def draws(self, derived: Derived) -> np.ndarray:
        """By draw id and quantity."""
        return self._evaluate(derived, self.positions, self.fixed)

    def summary(self, derived: Derived, limits: Limits = ANY) -> pd.DataFrame:
        """Estimate, se, lower and upper, one row a quantity."""
        position = self.fit.optimum.position

        def at(position: np.ndarray) -> np.ndarray:
            return self._evaluate(derived, position[None])[0]

        if self.root is None:
            summary = summarise(self.draws(derived))
            return summary if self.posterior else summary.assign(estimate=at(position))
        with np.errstate(invalid="ignore"):  # an infinite quantity rightly has no error
            spread = sensitivities(at, position, self.root)
        summary = Linearised(at(position), spread, limits.lowest, limits.highest).summary()
        summary.loc[summary["se"] == 0, ["se", "lower", "upper"]] = np.nan
        return summary

    def add(
        self,
        estimates: Estimates,
        quantity: str,
        derived: Derived,
        unit: str = "",
        limits: Limits = ANY,
        **labels: Any,
    ) -> None:
        """Add one quantity with its interval and draws."""
        summary = self.summary(derived, limits).iloc[0].to_dict()
        estimates.add(quantity, unit=unit, draws=self.draws(derived)[:, 0], **summary, **labels)

    def report(self, estimates: Estimates, **labels: Any) -> None:
        """Add the parameters, and all that `record` adds."""
        for each in self.fit.likelihood.parameters.all:
            if each.stated:
                own, trait = itemgetter(each.name), each.trait
                self.add(estimates, each.quantity, own, trait.unit, trait.limits, **{**labels, **each.labels})
        self.record(estimates, **labels)

    def record(self, estimates: Estimates, **labels: Any) -> None:
        """Add the health checks, how the intervals were made, and any chains."""
        estimates.check((*self.fit.health, *self.health), **labels)
        estimates.notes.append(self.note)
        if self.posterior:
            estimates.extend("posterior", self.posterior.table(), **labels)
            suffix = re.sub(r"\W", "_", describe(labels).replace(" ", ""))
            name = f"posterior_{len(estimates.files) + 1}_{suffix[:60]}.nc" if suffix else "posterior.nc"
            estimates.files |= self.posterior.as_file(name)


def sample(
    fit: Fit, settings: IntervalSettings, stream: Stream, *purpose: object, strata: np.ndarray | None = None
) -> Sample:
    """Draws of a fit's parameters.

    Fits with the same `purpose` and rows meet the same bootstrap samples, so rival models of one group should
    share it. The bootstrap keeps the size of each of the rows' `strata`.
    """
    parameters, position = fit.likelihood.parameters, fit.optimum.position
    root = covariance_root(fit.optimum)
    if not fit.healthy or root is None:
        blank = np.full((stream.draws, len(position)), np.nan)
        return Sample(fit, blank, "An unhealthy fit has no intervals.")
    stream = replace(stream, name="/".join([stream.name, *map(str, purpose)]))
    fixed = parameters.drawn_values(stream.draws)
    inputs = ", ".join(each.name for each in parameters.uncertain)
    if settings.intervals == "posterior":
        return _from_posterior(fit, settings.mcmc, stream, inputs)
    errors = stream.generator("errors").standard_normal((stream.draws, len(position)))
    if settings.intervals == "asymptotic" and not inputs:
        positions = np.clip(position + errors[:, : root.shape[1]] @ root.T, *parameters.bounds())
        note = "Intervals are asymptotic, from the Hessian by the delta method."
        return Sample(fit, positions, note, root=root)
    is_bootstrap = settings.intervals == "bootstrap"
    resample = resampler(fit.weights, strata, stream.generator("bootstrap")) if is_bootstrap else None
    positions, size = np.empty_like(errors), 10 * batch_size(fit)
    for first in track(range(0, stream.draws, size), "Refitting"):
        part = slice(first, first + size)
        weights = resample(len(errors[part])) if resample else np.tile(fit.weights, (len(errors[part]), 1))
        positions[part], roots = refit(fit, weights, fixed[part])
        if not resample:  # each refit's own error
            positions[part] += np.einsum("nij,nj->ni", roots, errors[part])
    failed = int(np.isnan(positions[:, 0]).sum())
    check = check_dropped("refits", failed, stream.draws, "failed and were dropped", fit.likelihood.advice)
    sources = ["bootstrap samples"] * is_bootstrap + [f"draws of {inputs}"] * bool(inputs)
    note = f"Intervals are percentiles of {stream.draws:,} refits to {' and '.join(sources)}."
    return Sample(fit, np.clip(positions, *parameters.bounds()), note, (check,), fixed=fixed)


def resampler(
    counts: np.ndarray, strata: np.ndarray | None, generator: np.random.Generator
) -> Callable[[int], np.ndarray]:
    """Gives bootstrap samples, as new counts of the rows, with each stratum's total kept."""
    strata = np.zeros(len(counts)) if strata is None else np.asarray(strata)
    members = [np.flatnonzero((strata == each) & (counts > 0)) for each in pd.unique(strata[counts > 0])]

    def resample(samples: int) -> np.ndarray:
        drawn = np.zeros((samples, len(counts)))
        for rows in members:
            total = counts[rows].sum()
            drawn[:, rows] = generator.multinomial(round(total), counts[rows] / total, samples)
        return drawn

    return resample


def _from_posterior(fit: Fit, settings: ChainSettings, stream: Stream, inputs: str) -> Sample:
    likelihood = fit.likelihood
    given = likelihood.given(fit.weights)
    objective = partial(likelihood.objective, given=given)
    target = Target(likelihood.parameters, likelihood.penalised, objective, given)
    posterior = sample_posterior(target, fit.optimum, settings, stream)
    health = posterior.health
    if inputs:
        message = f"Only the central value of {inputs} was used. Give it as a prior to carry its uncertainty."
        health += (Check("inputs", "warning", message),)
    return Sample(fit, posterior.positions, posterior.note, health, posterior=posterior)
