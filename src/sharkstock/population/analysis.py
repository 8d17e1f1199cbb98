"""The `population` analysis: from its options to its result."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import refuse
from sharkstock.core.memory import Arrays, Footprint
from sharkstock.core.numerics import own_jax_settings
from sharkstock.core.progress import announce
from sharkstock.core.results import Check, Result, name_draws, tidy_estimates
from sharkstock.estimation.health import listing
from sharkstock.estimation.intervals import Linearised
from sharkstock.estimation.optimiser import Optimum
from sharkstock.estimation.protocol.reported import within_ceilings
from sharkstock.estimation.reporting import parameter_table, within_bounds
from sharkstock.estimation.search import check_optima
from sharkstock.population.fitting.checks import check_fishing, check_size_and_productivity
from sharkstock.population.fitting.fit import Fit, fit_model
from sharkstock.population.fitting.gear_competition import compare_effort_forms
from sharkstock.population.fitting.influence import check_influence_on_status, headlines
from sharkstock.population.fitting.model import Model
from sharkstock.population.fitting.residuals import check_misfit, worst_scatter
from sharkstock.population.fitting.result_tables import result_tables
from sharkstock.population.fitting.uncertainty import Assessment, Uncertainty, carry_uncertainty
from sharkstock.population.observations.ballpark import Ballpark
from sharkstock.population.options.bridge import bridge_table
from sharkstock.population.options.settings import PopulationSettings


def fit_population(**options: Any) -> Result:
    """Fit an age-structured model to catches, indices, compositions and other data.

    The options are the keys of a study's `[population.NAME]`, with DataFrames for tables and
    dictionaries for groups of keys, plus `seed` and `draws`. See docs/population.md.
    """
    return ANALYSIS.call(options)


@own_jax_settings()
def simulate_population(result: Result, *, seed: int = 1) -> dict[str, pd.DataFrame]:
    """Simulated data of the same design as a model's own, drawn about its fitted or fixed values.

    Each table is named by its source and can be given to `fit_population` in place of the original.
    """
    fit = result._fitted
    if not isinstance(fit, Fit):
        message = "should come straight from fit_population or run_study, not from a results folder."
        raise refuse("result", message)
    if not fit.healthy:
        raise refuse("result", "is unhealthy, so data simulated from it would mislead. See its `health`.")
    stream, tables = Stream(seed, "simulate_population"), {}
    for observation, expected in zip(fit.model.observations, fit.details.expected, strict=True):
        if isinstance(observation, Ballpark):  # a prior, with no table to replace
            continue
        simulated = observation.simulate(expected, observation.data, stream.generator(observation.source))
        tables[observation.source] = observation.as_table(simulated)
    return tables


def _compute(model: Model, stream: Stream) -> Result:
    fit = fit_model(model)
    rows = fit.outputs.rows
    # Draws of every year would dwarf the rest of the results, so only the last two are kept.
    kept = np.flatnonzero(rows["year"].isna() | (rows["year"] >= model.layout.years[-1]))
    announce("Finding standard errors")
    linear = fit.linearised()
    uncertainty = carry_uncertainty(fit, linear, kept, stream)
    estimates = _estimates(fit, uncertainty)
    health = (*fit.health, *_check_answer(fit, linear), *uncertainty.health)
    tables = {
        "parameters": parameter_table(model.parameters, fit.start, fit.optimum),
        **result_tables(fit),
    }
    if model.settings.bridge:
        tables["bridge"] = bridge_table(model.settings.bridge.name, model.bridge, estimates)
    if posterior := uncertainty.posterior:
        tables |= {"parameters": posterior.summary(tables["parameters"]), "posterior": posterior.table()}
        health = tuple(check for check in health if check.name not in ("bounds", "random_effects"))
    if fit.healthy and any(each.compare_forms for each in model.settings.effort):
        tables["effort_forms"] = compare_effort_forms(fit)
    main_fleet = model.layout.fleets[model.stock.scale.main_fleet]
    notes = [uncertainty.note, *_describe_effects(model), *_describe_msy(model), *_describe_blanks(estimates)]
    notes += [f"Vulnerable biomass is that of fleet {main_fleet}, at mid-year.", *_describe_history(model)]
    draws = None if uncertainty.draws is None else name_draws(estimates.iloc[kept], uncertainty.draws)
    warnings = (uncertainty.warning,) if uncertainty.warning else ()
    files = posterior.as_file("posterior.nc") if posterior else {}
    fitted = Assessment(**vars(fit), stream=stream, drawn=uncertainty.drawn)
    return Result("population", estimates, tables, draws, health, warnings, tuple(notes), files, fitted)


def _check_answer(fit: Fit, linear: Linearised) -> Iterator[Check]:
    """What is worth asking only of a fit that converged."""
    if not fit.healthy:
        return
    yield from check_misfit(fit.model, fit.details, fit.data)
    if len(fit.start):
        yield from check_size_and_productivity(fit.model, fit.optimum)
        yield from check_influence_on_status(fit, linear)
        scatter = worst_scatter(fit.model, fit.details, fit.data)
        describe, is_alike = partial(_describe_optimum, fit), partial(_is_alike, fit, linear)
        if fit.model.settings.search == "wide":
            yield check_optima(fit.optimum, fit.other_optima, describe, scatter, is_alike)
    yield from check_fishing(fit.model, fit.details)


def _is_alike(fit: Fit, linear: Linearised, other: Optimum) -> bool:
    """Curves of selectivity often have several optima that say the same of the stock."""
    watched = headlines(fit)
    change = fit.outputs(other.position, fit.data)[watched] - linear.estimate[watched]
    return bool((np.abs(change) <= linear.se[watched]).all())


def _describe_optimum(fit: Fit, optimum: Optimum) -> str:
    rows, values = fit.outputs.rows, fit.outputs(optimum.position, fit.data)
    final = values[(rows["quantity"] == "depletion") & (rows["year"] == rows["year"].max())]
    if len(final) == 1:
        return f"a final depletion of {final[0]:.1%}"
    return f"final depletions from {final.min():.1%} to {final.max():.1%}"


def _estimates(fit: Fit, uncertainty: Uncertainty) -> pd.DataFrame:
    rows, summary = fit.outputs.rows, uncertainty.summary.copy()
    own = rows["parameter"] >= 0
    estimated = fit.model.parameters.estimated
    summary[own] = within_bounds(summary[own], [estimated[int(place)] for place in rows["parameter"][own]])
    return tidy_estimates(fit.labels.join(within_ceilings(summary, fit.ceilings)))


def _describe_effects(model: Model) -> Iterator[str]:
    if model.is_integrated and model.settings.method != "mcmc":
        names = [each.name.replace("_", " ") for each in model.parameters.integrated_vectors]
        yield (
            f"The Laplace approximation integrates out the {listing(names)}. The likelihood is the marginal one, "
            "and standard errors allow for both those deviations and the parameters."
        )
    if (deviations := model.stock.deviations) and deviations.settings.persistence:
        yield "Recruitment's departure from its curve persists. Projections carry it on; reference points leave it out."


def _describe_msy(model: Model) -> Iterator[str]:
    layout, from_age = model.layout, model.settings.reference_points.even_from_age
    years = layout.years[model.reference_years.any(axis=1)]
    if from_age is not None:
        yield f"MSY is the dead catch when every age from {from_age} is fished alike, which no fleet may be able to do."
    elif len(years):
        span = _span((years[0], years[-1]))
        yield f"MSY is the dead catch, discards included, when the fleets share F as they did in {span}."
    else:
        yield "MSY is the dead catch when the fleets share F equally."
    if layout.populations > len(layout.regions):
        yield "It is precautionary: each region is fished at the lowest F_MSY of its species."


def _describe_blanks(estimates: pd.DataFrame) -> Iterator[str]:
    blank = set(estimates.loc[estimates["estimate"].isna(), "quantity"])
    if "f_crash" in blank and "f_msy" not in blank:
        yield "f_crash is blank where enough animals escape the fleets for the stock to outlast any F."
    if blank & {"f_spr_target", "f_depletion_target"}:
        yield "A target is blank where no F of the reference fleets takes the stock that low."
    if "f_ratio" in blank and "f_msy" not in blank:
        yield "f_ratio is blank in a year whose fishing did more harm than any F in the reference mix of fleets could."


def _describe_history(model: Model) -> Iterator[str]:
    if model.stock.initial.f:
        recruits = "that its curve sustains" if model.stock.initial.on_curve else "of an unfished stock"
        yield f"The stock starts in equilibrium with its initial F, and with the recruits {recruits}."
    reference, last = model.settings.reference_points, model.layout.years[-1]
    if model.stock.fleets.pattern_of is not None:
        years = _span(reference.selectivity_years) if reference.selectivity_years else "its own years"
        yield (
            f"Some fleets change between blocks of years. MSY takes them as they were in {years}; vulnerable "
            f"biomass, projections and the tables of selectivity take them as in {last}."
        )
    biology_years = _span(reference.biology_years or (last, last))
    if len(model.stock.varying):
        curve = (
            "the fitted stock-recruit curve"
            if reference.curve == "unchanged"
            else "the fitted R₀ and steepness"
        )
        yield (
            f"Biology varies in time. The unfished stock has that of {model.layout.years[0]}. Reference points, SPR "
            f"and projections have that of {biology_years}, and reference points combine it with {curve}."
        )
        if reference.curve == "rescaled":
            yield "Projections keep the fitted stock-recruit curve, so fishing at F_MSY does not lead them to MSY."
    if model.stock.recruitment.regime is not None:
        yield f"Reference points leave out the recruitment regime. Projections keep it as it was in {biology_years}."
    if model.layout.calendar.spawning:
        yield f"Spawning output in {last + 1} supposes that the stock is fished until spawning as it was in {last}."
    if model.settings.search == "local":
        yield 'The search only descended from the start. A better optimum may lie elsewhere: try search = "wide".'


def _span(years: tuple[int, int]) -> str:
    return f"{years[0]}" if years[0] == years[1] else f"{years[0]}–{years[1]}"


def _footprint(model: Model, draws: int) -> Footprint:
    layout, settings, fleets = model.layout, model.settings, len(model.layout.fleets)
    years = 2 if settings.method == "optimum" else len(layout.years)  # those whose draws are worked out
    quantities = layout.populations * (15 + years * (10 + fleets)) + len(model.parameters.estimated)
    if settings.method == "mcmc":
        yield Arrays(4, chains=settings.mcmc.chains, samples=settings.mcmc.samples, quantities=quantities)
    elif model.parameters.estimated:
        yield Arrays(8 if settings.method == "optimum" else 4, draws=draws, quantities=quantities)
    sizes = {"years": len(layout.years), "ages": len(layout.ages), "populations": layout.populations}
    yield Arrays(20, **sizes, fleets=fleets)


ANALYSIS = Analysis("population", PopulationSettings, Model, _compute, _footprint)
