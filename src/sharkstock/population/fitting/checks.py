"""The health checks that only a population model needs."""

from collections.abc import Iterator

import numpy as np

from sharkstock.core.numerics import Array
from sharkstock.core.results import Check, draw_name
from sharkstock.estimation.health import VAGUE_LOG_SE, covariance_root, listing
from sharkstock.estimation.optimiser import Optimum
from sharkstock.population.dynamics.equilibrium import HIGHEST_F, is_barren, is_endless
from sharkstock.population.dynamics.recruitment import LEAST_MORTALITY
from sharkstock.population.dynamics.transition import LEAST_ESCAPEMENT
from sharkstock.population.fitting.model import Model
from sharkstock.population.fitting.outputs import Details

_IMPLAUSIBLE_F = 1.0  # per year: 63% of the animals of an age


def check_stock(model: Model, details: Details) -> Iterator[Check]:
    yield _catch(model, details)
    layout = model.layout

    def names(flagged: Array) -> str:
        return listing([layout.species[at] or "the stock" for at in np.unique(layout.species_of[flagged])])

    yield from _selectivity(model, details)
    yield from _offsets(model, details)
    if details.persists is not None and not details.persists.all():
        message = f"No equilibrium of {names(~details.persists)} can bear the initial F. Lower initial_f or its start."
        yield Check("initial_f", "failed", message)
    pups, in_pups = details.pups_per_recruit, model.stock.reproduction.unit == "pups"
    if not (pups > 0).all():
        message = f"No female of {names(~(pups > 0))} breeds. Check maturity and litter."
        yield Check("biology", "failed", message)
    elif model.stock.recruitment.counts_pups and (pups <= 1).any():
        yield Check(
            "biology",
            "failed",
            f"A recruit leaves only {pups.min():.2g} pups in its life, so {names(pups <= 1)} cannot replace itself "
            "even unfished. Check mortality, maturity and litter.",
        )
    elif model.stock.mortality.balanced and (short := np.abs(pups - 1) > 1e-6).any():
        message = (
            f"No pup mortality lets {names(short)} just replace itself. Check mortality, maturity and litter."
        )
        yield Check("biology", "failed", message)
    elif in_pups and (pups < 1 - 1e-6).any():
        message = f"The unfished recruits of {names(pups < 1)} outnumber its pups. Check mortality, maturity and litter."
        yield Check("biology", "warning", message)
    elif (
        in_pups
        and not model.stock.mortality.balanced
        and (over := details.most_pup_survival > 1.000001).any()
    ):
        yield Check(
            "biology",
            "warning",
            f"In some years or at MSY, {names(over)} has up to {details.most_pup_survival.max():.3g} recruits for "
            "each pup born, so its productivity and MSY are overstated. Lower steepness, or use "
            'form = "survival_based", which cannot do that.',
        )
    if details.least_mortality < 1.01 * LEAST_MORTALITY:
        message = (
            "Density dependence takes natural mortality to zero in some years. Lower msy_rate or strength."
        )
        yield Check("biology", "warning", message)
    if (endless := is_endless(details.f_msy)).any():
        yield Check(
            "msy",
            "warning",
            f"The yield of {names(endless)} is still rising at F = {HIGHEST_F:g}, so it has no MSY: MSY and all "
            "that rests on it are left blank. The fleets miss much of the breeding stock. Check selectivity, or set "
            "reference_points.even_from_age.",
        )
    if (barren := is_barren(details.f_msy)).any():
        yield Check(
            "msy",
            "warning",
            f"No catch of {names(barren)} is sustainable, as its pups survive no better when it is depleted. "
            "So it has no level or rate of fishing that gives MSY, and the ratios to them are left blank. Check "
            "recruitment: if it is estimated, the data may need the help of a prior.",
        )


def check_fishing(model: Model, details: Details) -> Iterator[Check]:
    layout, f = model.layout, _highest_f_at_age(model, details)
    if not f.any():
        return
    year, region = np.unravel_index(f.argmax(), f.shape)
    peak = " in ".join(filter(None, [f"{f.max():.2g}", layout.regions[region], str(layout.years[year])]))
    if f.max() <= _IMPLAUSIBLE_F:
        yield Check("fishing", "passed", f"The highest F at any age is {peak}.")
        return
    yield Check(
        "fishing",
        "warning",
        f"F reaches {peak}: that year's catch would be {-np.expm1(-f.max()):.0%} of the most fished age, "
        "which is seldom plausible. Check that catch, the selectivity and the size of the stock.",
    )


def _highest_f_at_age(model: Model, details: Details) -> np.ndarray:
    """By year and region. The fleets' own F would overstate it, as no age need be fully selected, or by them all.

    F at age is Σ s F over fleets of selectivity s. With u = 1 − e^−F, it is Σ −ln(1 − s u) for pulses, and
    −ln(1 − Σ s u) for Pope's.
    """
    layout, pattern_of = model.layout, model.stock.fleets.pattern_of
    highest, timing = np.zeros(details.f.shape[:2]), model.settings.fishing.timing
    for year, by_region in enumerate(details.f):
        selected = details.selectivity_at_age[:, slice(None) if pattern_of is None else pattern_of[year]]
        f, selected = by_region[layout.region_of][..., None, None], selected[layout.species_of]
        if timing == "continuous":
            at_age = (f * selected).sum(axis=1)
        elif timing == "pulse":
            at_age = -np.log1p(np.minimum(selected, 1) * np.expm1(-f)).sum(axis=1)
        else:
            at_age = -np.log(np.maximum(1 + (selected * np.expm1(-f)).sum(axis=1), LEAST_ESCAPEMENT))
        np.maximum.at(highest[year], layout.region_of, at_age.max(axis=(1, 2)))
    return highest


def check_size_and_productivity(model: Model, optimum: Optimum) -> Iterator[Check]:
    """The status rests on these, so it is only as good as their estimates. Selectivity on a bound is common and mild."""
    parameters, root = model.parameters.estimated, covariance_root(optimum)
    if root is None or not parameters:
        return
    names = np.array([each.name for each in parameters])
    is_size = np.isin(model.parameters.free, model.stock.scale.slots)
    is_productivity = model.parameters.behind(np.array(list(model.stock.recruitment.slots.values())))
    is_productivity |= [each.quantity.split("_")[0] == "m" for each in parameters]
    is_productivity &= ~model.parameters.random
    # A posterior spreads away from a bound on productivity, but one on size still decides it.
    held = optimum.held & (is_size | (is_productivity & (model.settings.method != "mcmc")))
    vague = is_size & (np.linalg.norm(root, axis=1) > VAGUE_LOG_SE)
    if held.any():
        message = (
            f"The bound on {listing(list(names[held]))} sets the status, as the data push against it, and the "
            "intervals are too narrow. Give it a prior inside wider bounds, or fix it and try other values."
        )
        yield Check("determined", "warning", message)
    if vague.any():
        message = (
            f"The data hardly tell the size of the stock ({listing(list(names[vague]))}), so MSY and F could be "
            "out many times over. Give it a prior, or add data that bear on it."
        )
        yield Check("determined", "warning", message)


def _selectivity(model: Model, details: Details) -> Iterator[Check]:
    fleets, pattern_of = np.array(model.layout.fleets), model.stock.fleets.pattern_of
    highest = details.selectivity_at_age.max(axis=(0, 2, 3))
    highest = highest if pattern_of is None else highest[pattern_of].max(axis=0)
    if len(blind := fleets[highest < 1e-6]):
        message = f"{listing(blind.tolist())} can catch nothing. Check its selectivity and ages."
        yield Check("selectivity", "failed", message)
    if model.settings.fishing.timing == "pulse" and len(over := fleets[highest > 1 + 1e-6]):
        message = f"The selectivity of {listing(over.tolist())} passes 1, which a pulse cannot. Keep `height` at most 1."
        yield Check("selectivity", "failed", message)


def _offsets(model: Model, details: Details) -> Iterator[Check]:
    for (_, each), values in zip(model.builder.limited(), details.limited, strict=True):
        if (outside := np.atleast_1d(each.trait.limits.excludes(values))).any():
            name, found = draw_name(each.quantity, each.labels), values[outside][0]
            cause = "its offset takes" if len(values) == 1 else "its changes in time take"
            advice = (
                "Bound the offset."
                if len(values) == 1
                else "Bound them, or give them a `link` that suits it."
            )
            yield Check(
                "offsets",
                "failed",
                f"{name} should be {each.trait.limits}, but {cause} it to {found:.3g}. {advice}",
            )


def _catch(model: Model, details: Details) -> Check:
    layout, given = model.layout, details.catch_given
    missed = np.where(given > 0, 1 - details.catch_taken / np.where(given > 0, given, 1), 0)
    if np.abs(missed).max() < 1e-4:
        return Check("catch", "passed", "Every catch was taken in full.")
    short = model.is_short(given, details.catch_taken, 1e-4)
    worst = np.nan_to_num(missed if short.any() else np.abs(missed), nan=1).argmax()
    year, region, fleet = at = np.unravel_index(worst, missed.shape)
    where = " in ".join(filter(None, [layout.fleets[fleet], layout.regions[region], str(layout.years[year])]))
    if not short.any():
        is_slight = np.abs(missed).max() < 1e-3
        message = f"The hybrid steps take {1 - missed[at]:.2%} of the catch of {where}, which is their furthest miss."
        advice = (
            ""
            if is_slight
            else " Raise fishing.hybrid_steps or max_f, or leave out the steps to take it exactly."
        )
        return Check("catch", "passed" if is_slight else "warning", message + advice)
    return Check(
        "catch",
        "failed",
        f"The stock is too small to yield {np.sum(short)} of the catches; the worst is {where}, with "
        f"{missed[at]:.1%} not taken. Check the catch's units, that fleet's selectivity and the "
        "bounds on the stock's size, or raise fishing.max_f.",
    )
