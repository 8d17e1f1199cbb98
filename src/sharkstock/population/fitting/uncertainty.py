"""The four ways in which a population model's uncertainty reaches its quantities."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import Array, jax
from sharkstock.core.progress import track
from sharkstock.core.results import Check
from sharkstock.estimation.effect_draws import follow_likelihood
from sharkstock.estimation.health import check_dropped, covariance_root
from sharkstock.estimation.intervals import Linearised, summarise
from sharkstock.estimation.mcmc import Target, sample_posterior
from sharkstock.estimation.posterior import Posterior
from sharkstock.estimation.truncated import truncated_normal
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.influence import headlines
from sharkstock.population.fitting.model import Data, Model
from sharkstock.runtime.parallel import side_by_side

_POOLED_DRAWS = 2000


@dataclass(frozen=True)
class ParameterDraws:
    """All that differs between draws, by id. A dropped draw's `fixed` values are NaN."""

    positions: np.ndarray
    fixed: np.ndarray
    catch: np.ndarray
    origin: str

    @classmethod
    def at(cls, fit: Fit, positions: np.ndarray, origin: str) -> "ParameterDraws":
        """With the fit's own inputs."""
        dropped = np.isnan(positions).any(axis=1, keepdims=True)
        catch = np.broadcast_to(fit.data.catch, (len(positions), *fit.data.catch.shape))
        return cls(positions, np.where(dropped, np.nan, fit.data.fixed), catch, origin)


@dataclass(frozen=True)
class Assessment(Fit):
    """A fit with the draws behind its result, unless they are `normal_draws` from this stream."""

    stream: Stream
    drawn: ParameterDraws | None


def normal_draws(fit: Fit, stream: Stream) -> ParameterDraws:
    """From the normal approximation at the optimum, cut at the bounds."""
    if not len(fit.start):
        return ParameterDraws.at(fit, np.zeros((stream.draws, 0)), "the model's fixed values")
    errors = stream.generator("errors").standard_normal((stream.draws, (~fit.optimum.held).sum()))
    return ParameterDraws.at(
        fit, _displaced(fit, errors, stream.generator("bounds")), "the normal approximation at the optimum"
    )


def _displaced(fit: Fit, errors: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    root = covariance_root(fit.optimum)
    assert root is not None
    return truncated_normal(
        fit.optimum.position, root, *fit.model.bounds(), errors[:, : root.shape[1]], generator
    )


def with_effects_refitted(fit: Fit, positions: np.ndarray) -> np.ndarray:
    """Normal draws, with any integrated deviations moved so that they fit the data as well as they should."""
    if not fit.model.is_integrated:
        return positions
    moved, usable = positions.copy(), np.flatnonzero(np.isfinite(positions).all(axis=1))
    objective, random = partial(fit.model.objective, data=fit.data), fit.model.parameters.integrated
    found = follow_likelihood(objective, fit.optimum, random, positions[usable])
    for draw in track(usable, "Drawing the deviations") if len(usable) > 1 else usable:
        moved[draw] = next(found)
    return moved


@dataclass(frozen=True)
class Uncertainty:
    """A summary of every output, draws by id of those that are kept, and how they were made."""

    summary: pd.DataFrame
    draws: np.ndarray | None
    note: str
    health: tuple[Check, ...] = ()
    posterior: Posterior | None = None
    warning: str = ""
    drawn: ParameterDraws | None = None


def carry_uncertainty(fit: Fit, linear: Linearised, kept: np.ndarray, stream: Stream) -> Uncertainty:
    settings = fit.model.settings
    names = [each.quantity for each in fit.model.parameters.uncertain] + ["catch"] * bool(
        fit.model.stock.catches.drawn
    )
    inputs = ", ".join(dict.fromkeys(names))
    if inputs and settings.refits and settings.method == "optimum" and fit.healthy:
        return _by_refitting(fit, linear, kept, stream, inputs)
    way: dict[str, Callable[..., Uncertainty]] = {
        "optimum": partial(_by_delta_method, linear),
        "normal": partial(_by_normal_draws, linear),
        "mcmc": _by_mcmc,
    }
    found = way[settings.method if fit.healthy else "optimum"](fit, kept, stream)
    return replace(
        found, warning=inputs and f"Only the central values of {inputs} were used, not their uncertainty."
    )


def _by_delta_method(linear: Linearised, fit: Fit, kept: np.ndarray, stream: Stream) -> Uncertainty:
    summary, dimensions = linear.summary(), linear.spread.shape[1]
    if not len(fit.start):
        return Uncertainty(
            summary.assign(se=np.nan, lower=np.nan, upper=np.nan), None, "Nothing was estimated."
        )
    if np.isnan(linear.spread).all():
        return Uncertainty(summary, None, "The Hessian gives no standard errors.")
    draws = linear[kept].draw(stream.generator("errors").standard_normal((stream.draws, dimensions)))
    kind = "marginal" if fit.model.is_integrated else "penalised"
    note = (
        f"Estimates maximise the {kind} likelihood. Standard errors come from its Hessian by the delta method, "
        "and intervals are normal on the log scale (logit for proportions). They take the fixed inputs as known."
    )
    return Uncertainty(summary, draws, note)


def _at_each(fit: Fit, positions: np.ndarray) -> tuple[np.ndarray, tuple[Check, ...]]:
    """Every output at each position, or NaN where the position is."""
    values, short = np.full((len(positions), len(fit.outputs.rows)), np.nan), 0
    usable = np.flatnonzero(np.isfinite(positions).all(axis=1))
    found = side_by_side(partial(fit.outputs.with_shortfall, data=fit.data), positions[usable])
    for draw in track(usable, "Working out each draw"):
        values[draw], missed = next(found)
        short += missed
    message = (
        f"In {short} of {len(positions)} draws the stock is too small to yield every catch. They are kept."
    )
    return values, (
        *[Check("catch_in_draws", "warning" if short > 0.01 * len(positions) else "passed", message)]
        * bool(short),
        *_check_msy(fit, values[usable]),
    )


def _check_msy(fit: Fit, values: np.ndarray) -> tuple[Check, ...]:
    """Draws without an MSY are missing from every quantity that rests on it."""
    if not (count := np.isnan(values[:, fit.outputs.rows["quantity"] == "f_msy"]).any(axis=1).sum()):
        return ()
    message = (
        f"In {count / len(values):.1%} of draws the yield has no peak, as no catch is sustainable or no F is too "
        "high. Reference points at MSY, and the ratios to them, describe only the other draws."
    )
    return (Check("msy_in_draws", "warning" if count > 0.01 * len(values) else "passed", message),)


def _check_centre(fit: Fit, linear: Linearised, medians: np.ndarray) -> Iterator[Check]:
    """Normal draws stray to one side of a curved likelihood, and their medians are the estimates."""
    watched = headlines(fit)
    watched = watched[(linear.se[watched] > 0) & np.isfinite(medians[watched])]
    gaps = np.abs(medians - linear.estimate)[watched] / linear.se[watched]
    if gaps.max(initial=0) > 1:
        at = watched[gaps.argmax()]
        message = (
            f"The draws put {fit.labels['quantity'].iloc[at]} at {medians[at]:.3g}, over a standard error from its "
            f'{linear.estimate[at]:.3g} at the optimum, as they stray from the data. Use method = "mcmc" or "optimum".'
        )
        yield Check("normal_draws", "warning", message)


def _by_normal_draws(linear: Linearised, fit: Fit, kept: np.ndarray, stream: Stream) -> Uncertainty:
    values, health = _at_each(fit, with_effects_refitted(fit, normal_draws(fit, stream).positions))
    summary = summarise(values)
    health += tuple(_check_centre(fit, linear, summary["estimate"].to_numpy()))
    note = (
        f"The model was run for {stream.draws:,} sets of parameters drawn from the normal approximation at the "
        "optimum, cut at the bounds. Estimates are their medians; fitted values and the table of parameters "
        "are at the optimum."
    )
    return Uncertainty(summary, values[:, kept], note, health)


def posterior_target(model: Model, data: Data) -> Target:
    """A prior taken on the log scale is still the same distribution, so its Jacobian is put back."""
    parameters = model.parameters
    if not parameters.medians_on_log:
        return Target(parameters, model.negative_log_likelihood, partial(model.objective, data=data), data)

    def negative_log_posterior(position: Array, data: Data) -> Array:
        return model.negative_log_likelihood(position, data) + parameters.log_jacobian(position, data.steps)

    def objective(position: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = model.compiled(jax.value_and_grad(negative_log_posterior), "posterior")(
            position, data
        )
        return float(value), np.asarray(gradient)

    return Target(parameters, negative_log_posterior, objective, data)


def _by_mcmc(fit: Fit, kept: np.ndarray, stream: Stream) -> Uncertainty:
    model, target = fit.model, posterior_target(fit.model, fit.data)
    chains = model.settings.mcmc
    pinned = model.pinned | model.spreads
    if pinned.any() and "target_acceptance" not in chains.model_fields_set:
        # A free SD narrows the deviations as it grows, and ordinary steps diverge there.
        chains = chains.model_copy(update={"target_acceptance": 0.95})
    rivals = [each.position for each in fit.other_optima]
    posterior = sample_posterior(target, fit.optimum, chains, stream, pinned, rivals)
    values, health = _at_each(fit, posterior.positions)
    note = f"{posterior.note} Fitted values and the yield curve are at the optimum."
    drawn = ParameterDraws.at(fit, posterior.positions[: stream.draws], "the posterior")
    return Uncertainty(
        summarise(values),
        values[: stream.draws, kept],
        note,
        (*posterior.health, *health),
        posterior,
        drawn=drawn,
    )


def _by_refitting(fit: Fit, linear: Linearised, kept: np.ndarray, stream: Stream, names: str) -> Uncertainty:
    """Refit to draw i of the uncertain inputs; draw i of the result comes from that refit."""
    model, dimensions, catches = fit.model, len(fit.start), fit.model.stock.catches.drawn
    inputs = model.parameters.drawn_values(min(model.settings.refits, stream.draws))
    each = -(-_POOLED_DRAWS // len(inputs)) if dimensions else 1
    draws, pooled = np.full((len(inputs), len(kept)), np.nan), []
    positions, usable = np.full((len(inputs), dimensions), np.nan), np.zeros((len(inputs), 1), bool)
    for draw, fixed in enumerate(track(inputs, "Refitting to draws of the inputs")):
        if not model.is_possible(fixed) or (catches and draw not in catches):
            continue
        if (refit := fit.refit(model.data(fixed, catches.get(draw)))).healthy:
            errors = stream.generator("refit", draw).standard_normal((each, dimensions))
            pooled.append(refit.linearised().draw(errors))
            draws[draw] = pooled[-1][0, kept]
            if dimensions:
                displaced = _displaced(refit, errors[:1], stream.generator("bounds", draw))
                positions[draw] = with_effects_refitted(refit, displaced)[0]
            usable[draw] = np.isfinite(positions[draw]).all()
    advice = "Narrow the inputs' distributions, or raise `refits`."
    check = check_dropped(
        "refits", len(inputs) - len(pooled), len(inputs), "failed or had impossible inputs", advice
    )
    if check.status == "failed":
        return replace(_by_delta_method(linear, fit, kept, stream), health=(check,))
    note = (
        f"The model was refitted to {len(pooled)} draws of its uncertain inputs ({names}). Estimates are medians, "
        "and intervals pool each refit's own error. Fitted values and parameters are those at the central inputs."
    )
    catch = np.stack([catches.get(draw, model.stock.catches.amount) for draw in range(len(inputs))])
    drawn = ParameterDraws(positions, np.where(usable, inputs, np.nan), catch, "refits to uncertain inputs")
    values = np.vstack(pooled)
    return Uncertainty(summarise(values), draws, note, (check, *_check_msy(fit, values)), drawn=drawn)
