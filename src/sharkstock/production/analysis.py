"""The `production` analysis: from its options to its result."""

from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.numerics import Array
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates
from sharkstock.production.by_laplace import SAMPLES, fit_by_laplace
from sharkstock.production.by_mcmc import fit_by_mcmc
from sharkstock.production.checks import check_rows, check_stock
from sharkstock.production.data import Inputs, read_inputs
from sharkstock.production.fit import ProductionFit
from sharkstock.production.model import Model
from sharkstock.production.settings import ProductionSettings

_STOCK = {
    "t": "Biomass is that which the fishery and the indices meet, at the start of each year. A harvest rate is "
    "the catch over that biomass.",
    "animals": "The catch is in numbers, so every quantity named biomass is the number of animals that the "
    "fishery and the indices meet, at the start of each year. A harvest rate is the catch over that number.",
}


def fit_production(**options: Any) -> Result:
    """Fit a Bayesian state-space Pella-Tomlinson model to catches and indices, by MCMC or Laplace.

    It gives biomass, depletion and harvest rate by year, MSY and its reference points, and any chains.
    The options are the keys of a study's `[production.NAME]`, with DataFrames for tables, plus `seed`
    and `draws`. See docs/production.md.
    """
    return ANALYSIS.call(options)


def _compute(inputs: Inputs, stream: Stream) -> Result:
    model = Model(inputs)
    inference = (fit_by_laplace if inputs.settings.method == "laplace" else fit_by_mcmc)(model, stream)
    fit = ProductionFit(model, inference)

    estimates = Estimates("production")
    _add_quantities(fit, estimates, stream)
    estimates.tables |= inference.tables | {
        "catch": pd.DataFrame({"year": model.years, "catch": model.catch, "unit": model.unit}),
        "index_fit": fit.index_fit(),
        "yield_curve": _yield_curve(fit).assign(unit=model.unit),
    }
    estimates.files |= inference.files
    of_rows = check_rows(inference.mode, inference.samples.state)
    estimates.check([*inference.health, *check_stock(model, fit.samples.state), *of_rows])
    estimates.notes += [*inference.notes, f"{_STOCK[model.unit]} MSY takes no account of process error."]
    if inputs.catches.sd_log.any():
        estimates.notes.append(
            "The true catches are estimated within their stated errors, which are independent from year to year. "
            "That does not allow for a bias that lasts, such as unreported discards."
        )
    if inputs.settings.unfished_biomass is None:
        estimates.notes.append(
            "The prior of unfished_biomass is the default, which is scaled to the largest catch. Indices "
            "without contrast leave the size of the stock resting on it: try others."
        )
    return estimates.result(fit)


def _add_quantities(fit: ProductionFit, estimates: Estimates, stream: Stream) -> None:
    model, state = fit.model, fit.samples.state
    production = state.production

    def add(quantity: str, values: Array, unit: str = "", label: str = "", labels: Any = (None,)) -> None:
        """Every sample is summarised. The first `draws` are kept, but not for the earlier years."""
        for column, each in zip(values.T, labels, strict=False):
            lower, median, upper = np.quantile(column, [0.025, 0.5, 0.975])
            summary = {} if lower == upper else {"se": column.std(ddof=1), "lower": lower, "upper": upper}
            if summary and (label != "year" or each >= model.years[-1]):
                summary["draws"] = fit.samples.by_id(column, stream.draws)
            estimates.add(quantity, median, unit, **summary, **({label: each} if label else {}))

    add("unfished_biomass", production.unfished_biomass, model.unit)
    add("r", state.r, "per year")
    add("shape", production.shape)
    add("msy", production.msy, model.unit)
    add("b_msy", production.b_msy, model.unit)
    add("depletion_msy", production.depletion_msy)
    add("harvest_rate_msy", production.harvest_rate_msy, "per year")
    add("initial_depletion", state.expected_depletion[:, :1])
    add("process_sd", production.process_sd)
    error = stream.generator("catchability").standard_normal(state.precision.shape) / np.sqrt(state.precision)
    add("catchability", np.exp(state.log_catchability + error), "", "fleet", model.fleets.tolist())
    add("extra_sd", state.extra_sd, "", "fleet", model.fleets.tolist())

    years, biomass = range(model.years[0], model.years[-1] + 2), production.unfished_biomass * state.depletion
    harvest_rate = state.catch / biomass[:, :-1]
    add("biomass", biomass, model.unit, "year", years)
    add("depletion", state.depletion, "", "year", years)
    add("biomass_ratio", biomass / production.b_msy, "", "year", years)
    add("harvest_rate", harvest_rate, "per year", "year", years)
    add("f_ratio", harvest_rate / production.harvest_rate_msy, "", "year", years)
    add("process_deviation", state.process_deviation, "", "year", years)
    if model.catches.sd_log.any() or fit.inference.pooled:
        add("catch", state.catch, model.unit, "year", years)


def _yield_curve(fit: ProductionFit) -> pd.DataFrame:
    production, depletion = fit.samples.state.production, np.linspace(0, 1, 51)
    surplus = production.unfished_biomass * production.surplus(depletion)
    lower, median, upper = np.quantile(surplus, [0.025, 0.5, 0.975], axis=0)
    return pd.DataFrame({"depletion": depletion, "yield": median, "lower": lower, "upper": upper})


def _footprint(inputs: Inputs, draws: int) -> Footprint:
    settings, years = inputs.settings, len(inputs.catches.years)
    if settings.method == "laplace":
        yield Arrays(30, draws=max(draws, SAMPLES // 2), years=years)
    else:
        yield Arrays(12, chains=settings.mcmc.chains, samples=settings.mcmc.samples, years=years)
    if refits := min(settings.most_refits, draws, len(inputs.catches.drawn)):
        yield Arrays(20 * (2 if settings.method == "laplace" else 200), refits=refits, years=years)


ANALYSIS = Analysis("production", ProductionSettings, read_inputs, _compute, _footprint)
