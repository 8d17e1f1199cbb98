"""A part of an index that is fitted by maximum marginal likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from sharkstock.core.results import Check
from sharkstock.estimation.glm.counts import NegativeBinomial, Poisson, Truncated, ZeroInflated
from sharkstock.estimation.glm.design import Term, factor, identify, spans, treatment_columns
from sharkstock.estimation.glm.distributions import Binomial, Distribution, Gamma, Lognormal, Tweedie
from sharkstock.estimation.glm.effects import Independent, RandomEffects
from sharkstock.estimation.glm.fitting import NOTHING
from sharkstock.estimation.glm.laplace import Model
from sharkstock.estimation.glm.mixed import MixedFit, fit_held, fit_mixed
from sharkstock.estimation.health import listing
from sharkstock.fishery.cpue.averaging import Averaging, Codes, log_chances
from sharkstock.fishery.cpue.part import Likelihood, Part, Step
from sharkstock.fishery.cpue.screening import UNDETECTED
from sharkstock.fishery.cpue.settings import CpueSettings
from sharkstock.fishery.cpue.terms import Formula, level_names

_STEP = 1e-5
_HUGE_SD, _OVERDISPERSED = 5, 1.5
_FEWEST_IN_YEAR = 5
_NEARLY_POISSON = 30  # a θ
_NO_EXTRA_ZEROS = 1e-3  # a mean chance
#: For each shape, what its lowest and its highest value mean.
_AT_LIMITS = {
    "power": (
        'The catches are like counts: use model = "negative_binomial".',
        'The catches are more skewed than a Tweedie can be: use model = "delta_gamma" or "delta_lognormal".',
    ),
    "theta": (
        "Nearly all the catch is in a few records: check them, or use a lognormal or gamma model.",
        "The catches vary no more than a Poisson: use the Poisson form of this model.",
    ),
}


def distribution_of(name: str, settings: CpueSettings) -> Distribution:
    """Of the part of this name, before any inflation of its zeros."""
    if name == "presence":
        return Binomial()
    if settings.is_count:
        counts = Poisson() if settings.model.endswith("poisson") else NegativeBinomial()
        return Truncated(counts) if "truncated" in settings.model else counts
    return {"gamma": Gamma(), "lognormal": Lognormal(), "tweedie": Tweedie(settings.power)}[
        settings.model.removeprefix("delta_")
    ]


class MixedPart(Part):
    """`fields` are further sets of effects, which have no terms. The parameters may be `held` at a position."""

    def __init__(
        self,
        name: str,
        used: np.ndarray,
        observed: np.ndarray,
        offset: np.ndarray,
        formula: Formula,
        settings: CpueSettings,
        *,
        stepwise: bool,
        fields: Sequence[RandomEffects] = (),
        held: np.ndarray | None = None,
    ) -> None:
        self.name, self.used, self.fixed = name, used, formula.fixed
        distribution, self._is_delta = distribution_of(name, settings), settings.is_delta
        self._is_poisson = name == "rate" and settings.model.endswith("poisson")
        self.zero_terms = [factor("intercept", np.zeros(len(observed), dtype=int)), *formula.zero]
        self._zero_null_space = identify(self.zero_terms)[1]
        #: The columns of the terms of extra zeros that have a coefficient.
        self.zero_columns = treatment_columns(self.zero_terms, self._zero_null_space)
        if settings.model.startswith("zero_inflated"):
            design = sparse.hstack([term.matrix() for term in self.zero_terms], format="csr")
            names = [
                "intercept",
                *(f"{term.name} {level}" for term in formula.zero for level in level_names(term)),
            ]
            kept = tuple(names[at] for at in self.zero_columns)
            distribution = ZeroInflated(distribution, design[:, self.zero_columns], kept)
        effects: list[RandomEffects] = [Independent(term) for term in formula.random]
        model = Model(distribution, observed, offset, formula.fixed, [*effects, *fields])
        self.fit = fit = fit_mixed(model) if held is None else fit_held(model, held)
        self.null_space, self.converged = fit.null_space, fit.converged
        self.width = len(fit.coefficients) + len(fit.modes) + len(fit.position)
        estimated = len(fit.free) + int(fit.estimated.sum())
        likelihood = Likelihood(distribution, observed, fit.linear, fit.shape, fit.log_likelihood, estimated)
        self.likelihood = likelihood if settings.has_likelihood else None
        *earlier, (last, _) = *formula.stages(), *[("fields", formula)] * len(fields)
        self.steps, before = [], None
        for added, stage in earlier if stepwise else []:
            count = len(stage.random)
            position = fit.position[: len(fit.shape) + count]
            before = fit_held(replace(model, terms=stage.fixed, effects=effects[:count]), position, before)
            self.steps.append(_step(added, stage, before))
        self.steps.append(_step(last, formula, fit))

    @property
    def zero_coefficients(self) -> np.ndarray:
        """For every column of `zero_terms`."""
        coefficients = np.zeros(spans(self.zero_terms)[-1].stop)
        coefficients[self.zero_columns] = self.fit.shape[-len(self.zero_columns) :]
        return coefficients

    def separates_zeros(self, factors: Sequence[str]) -> bool:
        """Whether the records determine how the chance of an extra zero differs between these factors' levels."""
        pairs = zip(self.zero_terms, spans(self.zero_terms), strict=True)
        open_ended = [self._zero_null_space[span] for term, span in pairs if term.name in factors]
        return all((np.ptp(each, axis=0) < UNDETECTED).all() for each in open_ended)

    def by_shape(self, slopes: np.ndarray) -> sparse.csr_array:
        """Gradients from slopes in the last parameters of the distribution."""
        end = self.width - len(self.fit.position) + len(self.fit.shape)
        count = slopes.shape[1]
        return sparse.csr_array(slopes) @ sparse.eye_array(count, self.width, k=end - count, format="csr")

    def log_cells(self, step: Step, codes: Codes) -> tuple[np.ndarray, sparse.csr_array]:
        distribution = self.fit.model.distribution
        if isinstance(distribution, Truncated) and self._is_delta:
            return self._log_truncated_means(step, codes)
        logs, jacobian = super().log_cells(step, codes)
        if isinstance(distribution, ZeroInflated):
            counted, slopes = log_chances(self.zero_terms, -self.zero_coefficients, codes)
            return logs + counted, jacobian - self.by_shape(slopes[:, self.zero_columns].toarray())
        return logs, jacobian

    def _log_truncated_means(self, step: Step, codes: Codes) -> tuple[np.ndarray, sparse.csr_array]:
        """A catch of 1 or more is not proportional to effort, so its mean is taken at each chosen record's effort."""
        model, shape = self.fit.model, self.fit.shape
        averaging = Averaging(step.terms, step.coefficients, codes, np.asarray(model.offset))
        linear, mean = averaging.linear, model.distribution.mean
        slopes = (mean(linear + _STEP, shape) - mean(linear - _STEP, shape)) / (2 * _STEP)
        logs, jacobian = averaging.log_mean(mean(linear, shape), slopes)
        jacobian.resize((len(logs), self.width))
        for step_in_shape in _STEP * np.eye(len(shape)):
            above, below = (mean(linear, shape + sign * step_in_shape).mean(axis=1) for sign in (1, -1))
            jacobian = jacobian + self.by_shape(
                np.outer(np.log(above / below), step_in_shape) / (2 * _STEP**2)
            )
        return logs, jacobian

    def covariances(self, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = self.fit.covariance(gradients) * (1 if self.converged else np.nan)
        return covariance, covariance

    def variances(self, gradients: np.ndarray) -> np.ndarray:
        return self.fit.variances(gradients) * (1 if self.converged else np.nan)

    def working(self) -> tuple[np.ndarray, np.ndarray]:
        return self.fit.mode.derivatives.second, -self.fit.mode.derivatives.first

    def pulls(self, gradients: np.ndarray) -> Iterator[np.ndarray]:
        return self.fit.pulls(gradients)

    def dfbetas(self, gradients: np.ndarray) -> np.ndarray:
        """A record's leverage is taken as that in its random effects plus its share of its year."""
        fit, year, largest = self.fit, self.fixed[0], np.zeros(1)
        for pull in fit.pulls(gradients):
            largest = np.maximum(largest, np.abs(pull))
        weights = np.abs(fit.mode.derivatives.second)
        leverages = weights * (fit.leverages + 1 / year.sums(weights)[year.codes].clip(1e-300))
        return largest * np.abs(fit.mode.derivatives.first) / np.maximum(1 - leverages, 0.1)

    def informative(self) -> np.ndarray:
        model = self.fit.model
        mean = model.distribution.mean(self.fit.linear, self.fit.shape)
        return (model.observed != 0) | (mean >= NOTHING * model.observed.mean())

    @property
    def extra_zeros(self) -> tuple[float, np.ndarray] | None:
        """In a zero-inflated model, the mean chance of an extra zero, and its gradient."""
        distribution = self.fit.model.distribution
        if not isinstance(distribution, ZeroInflated):
            return None
        chances = distribution.chances(self.fit.shape)
        slopes = chances * (1 - chances) @ distribution.design / len(chances)
        return float(chances.mean()), self.by_shape(slopes[None]).toarray()

    def checks(self) -> Iterator[Check]:
        fit = self.fit
        for check in fit.checks(self._advice()):
            if check.name != "bounds":
                yield replace(check, message=f"In the {self.name} model: {check.message}")
        for each, value, at_bound in zip(fit.parameters, fit.values, fit.at_bound, strict=True):
            if at_bound:
                is_upper = abs(value - each.upper) < abs(value - each.lower)
                advice = _AT_LIMITS.get(each.quantity, ("Use a simpler model, or more records.",) * 2)[
                    int(is_upper)
                ]
                message = (
                    f"In the {self.name} model, {each.name} ran to its limit of {value:g}, which the index uses, "
                    f"so it has no estimate. {advice}"
                )
                yield Check("bounds", "failed" if each.quantity == "dispersion" else "warning", message)
        yield from self._doubts()

    def _advice(self) -> str:
        """For a parameter that the records leave vague."""
        pairs = zip(self.fit.parameters, self.fit.values, strict=True)
        if any(each.quantity == "theta" and value > _NEARLY_POISSON for each, value in pairs):
            return "A large theta is next to a Poisson: try the Poisson form of this model."
        return "" if len(self.fit.modes) else "Use a simpler model, or more records."

    def _doubts(self) -> Iterator[Check]:
        fit = self.fit
        pairs = zip(fit.parameters, fit.values, strict=True)
        if huge := [each.name for each, value in pairs if each.quantity == "effect_sd" and value > _HUGE_SD]:
            message = (
                f"In the {self.name} model, {listing(huge)} is over {_HUGE_SD}, so levels differ by many orders of "
                "magnitude. The Laplace approximation is then poor. Remove that effect, or pool its levels."
            )
            yield Check("variances", "warning", message)
        for term in self.terms[len(self.fixed) :]:
            # One that is summed into the index has parents, and its SD then matters little.
            is_noise = "year" in term.name.split(":") and not term.parents
            if (
                is_noise
                and (count := term.width / self.fixed[0].width) < _FEWEST_IN_YEAR
                and self.name == "rate"
            ):
                message = (
                    f"{term.name} has only {count:.2g} levels a year. Maximum likelihood then understates its SD, "
                    "so the index's intervals are too narrow. Use finer levels."
                )
                yield Check("variances", "warning", message)
        # The squares of the scores sum to the information if the variance is right.
        scores, information = fit.mode.derivatives.first**2, fit.mode.derivatives.second.sum()
        if self._is_poisson and scores.sum() > _OVERDISPERSED * information > 0:
            message = (
                f"The catches vary {scores.sum() / information:,.1f} times as much as a Poisson allows, so the "
                "standard errors are too small. Use the negative binomial form of this model."
            )
            yield Check("dispersion", "warning", message)
        if (extra := self.extra_zeros) and extra[0] < _NO_EXTRA_ZEROS:
            message = "There are no more zeros than the counts explain. Use the model without zero inflation."
            yield Check("zero_inflation", "warning", message)


def _step(name: str, formula: Formula, fit: MixedFit) -> Step:
    terms: list[Term] = [*formula.fixed, *formula.random]
    return Step(name, terms, np.r_[fit.coefficients, fit.modes][: spans(terms)[-1].stop])
