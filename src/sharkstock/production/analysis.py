"""The `production` analysis: from its options to its result."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.numerics import Array
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.estimation.mcmc import Target, sample_posterior
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.reporting import parameter_table
from sharkstock.estimation.search import check_optima
from sharkstock.production.checks import check_rows, check_stock
from sharkstock.production.data import Inputs, read_inputs
from sharkstock.production.fit import ProductionFit
from sharkstock.production.model import Model
from sharkstock.production.searching import best_mode
from sharkstock.production.settings import ProductionSettings


def fit_production(**options: Any) -> Result:
    """Fit a Bayesian state-space Pella-Tomlinson model to catches and indices of biomass.

    It gives biomass, depletion and harvest rate by year, MSY and its reference points, and the chains.
    The options are the keys of a study's `[production.NAME]`, with DataFrames for tables, plus `seed`
    and `draws`. See docs/production.md.
    """
    return ANALYSIS.call(options)


def _compute(inputs: Inputs, stream: Stream) -> Result:
    model = Model(inputs)
    start, used = model.start(), model.everything
    found = best_mode(model, start, used)
    mode = found.best
    target = Target(model.parameters, model.negative_log_posterior, partial(model.objective, used=used), used)
    # The steep slope at which the process SD was held says nothing of how far it should move.
    origin = replace(mode, gradient=np.where(model.pinned, 0.0, mode.gradient))
    rivals = [each.position for each in found.others]
    posterior = sample_posterior(target, origin, inputs.settings.mcmc, stream, model.pinned, rivals)
    fit = ProductionFit(model, posterior)

    estimates = Estimates("production")
    _add_quantities(fit, estimates, stream)
    estimates.tables |= {
        "parameters": posterior.summary(parameter_table(model.parameters, found.start, mode)),
        "catch": pd.DataFrame({"year": model.years, "catch": model.catch}),
        "index_fit": fit.index_fit(),
        "yield_curve": _yield_curve(fit),
        "posterior": posterior.table(),
    }
    estimates.files |= posterior.as_file("posterior.nc")
    estimates.check([*posterior.health, *check_stock(model, fit.state), *check_rows(fit.mode, fit.state)])
    estimates.health.append(check_optima(mode, found.others, partial(_describe_mode, model)))
    estimates.notes += [
        posterior.note,
        "Biomass is that which the fishery and the indices meet, at the start of each year. A harvest rate is "
        "the catch over that biomass. MSY takes no account of process error.",
    ]
    if inputs.settings.unfished_biomass is None:
        estimates.notes.append(
            "The prior of unfished_biomass is the default, which is scaled to the largest catch. Indices "
            "without contrast leave the size of the stock resting on it: try others."
        )
    return estimates.result(fit)


def _describe_mode(model: Model, mode: Optimum) -> str:
    return f"a final depletion of {model.evaluate(mode.position).depletion[-1]:.1%}"


def _add_quantities(fit: ProductionFit, estimates: Estimates, stream: Stream) -> None:
    model, state = fit.model, fit.state
    production = state.production

    def add(quantity: str, values: Array, unit: str = "", label: str = "", labels: Any = (None,)) -> None:
        """Every sample is summarised. The first `draws` are kept, but not for the earlier years."""
        for column, each in zip(values.T, labels, strict=False):
            lower, median, upper = np.quantile(column, [0.025, 0.5, 0.975])
            summary = {} if lower == upper else {"se": column.std(ddof=1), "lower": lower, "upper": upper}
            if summary and (label != "year" or each >= model.years[-1]):
                summary["draws"] = column[: stream.draws]
            estimates.add(quantity, median, unit, **summary, **({label: each} if label else {}))

    add("unfished_biomass", production.unfished_biomass, "t")
    add("r", state.r, "per year")
    add("shape", production.shape)
    add("msy", production.msy, "t")
    add("b_msy", production.b_msy, "t")
    add("depletion_msy", production.depletion_msy)
    add("harvest_rate_msy", production.harvest_rate_msy, "per year")
    add("initial_depletion", state.expected_depletion[:, :1])
    add("process_sd", production.process_sd)
    error = stream.generator("catchability").standard_normal(state.precision.shape) / np.sqrt(state.precision)
    add("catchability", np.exp(state.log_catchability + error), "", "fleet", model.fleets.tolist())
    add("extra_sd", state.extra_sd, "", "fleet", model.fleets.tolist())

    years, biomass = range(model.years[0], model.years[-1] + 2), production.unfished_biomass * state.depletion
    harvest_rate = model.catch / biomass[:, :-1]
    add("biomass", biomass, "t", "year", years)
    add("depletion", state.depletion, "", "year", years)
    add("biomass_ratio", biomass / production.b_msy, "", "year", years)
    add("harvest_rate", harvest_rate, "per year", "year", years)
    add("f_ratio", harvest_rate / production.harvest_rate_msy, "", "year", years)
    add("process_deviation", state.process_deviation, "", "year", years)


def _yield_curve(fit: ProductionFit) -> pd.DataFrame:
    production, depletion = fit.state.production, np.linspace(0, 1, 51)
    surplus = production.unfished_biomass * production.surplus(depletion)
    lower, median, upper = np.quantile(surplus, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame({"depletion": depletion, "yield": median, "lower": lower, "upper": upper})


def _footprint(inputs: Inputs, draws: int) -> Footprint:
    mcmc = inputs.settings.mcmc
    yield Arrays(12, chains=mcmc.chains, samples=mcmc.samples, years=len(inputs.years))


ANALYSIS = Analysis("production", ProductionSettings, read_inputs, _compute, _footprint)
