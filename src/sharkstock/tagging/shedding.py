"""Tag shedding, from animals that were released with two tags and recaptured with one or both."""

from dataclasses import dataclass, replace
from operator import itemgetter
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import NOT_NEGATIVE, PROPORTION, Limits
from sharkstock.core.numerics import Array, in_numpy, jnp
from sharkstock.core.results import Check, Result
from sharkstock.core.settings import ONE_OR_MANY
from sharkstock.curves.curve import NEUTRAL, Trait
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.likelihood import Fit, Likelihood, Named
from sharkstock.estimation.outliers import binomial_scores
from sharkstock.estimation.parameters import Parameters, Request
from sharkstock.estimation.sampling import IntervalSettings, Sample, sample
from sharkstock.references.labels import reserve_labels
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group, complete
from sharkstock.tables.places import columns_named, locate
from sharkstock.tagging.checks import check_suspects, dfbetas_and_leverage, with_bounds_message
from sharkstock.tagging.tags import DAYS_IN_YEAR, TagTables, locate_tag, warn_of_tags_gained

Model = Literal["continuous", "immediate_and_continuous"]

_COUNTS = ["one_tag", "two_tags"]
_UNITS = {"shedding_rate": "per year", "immediate_retention": ""}
_SHORTEST = 0.5 / DAYS_IN_YEAR  # continuous shedding cannot explain a loss in no time at all
_LEAST_RATE = 1e-6  # per year: stands for nil, at which the likelihood is not finite
_GRID = 60  # points on each axis of the likelihood


class SheddingSettings(TagTables, IntervalSettings):
    models: Annotated[list[Model], ONE_OR_MANY, Field(min_length=1)] = Field(
        ["continuous", "immediate_and_continuous"]
    )
    """Whether tags are lost at a steady rate only, or also at once."""
    intervals: Literal["asymptotic", "bootstrap", "posterior"] = "bootstrap"
    """How intervals are made. The bootstrap suits estimates near a limit, which are common here."""


@dataclass(frozen=True)
class Prepared:
    settings: SheddingSettings
    rows: pd.DataFrame
    groups: list[Group]


def prepare(settings: SheddingSettings, problems: Problems) -> Prepared:
    reserve_labels(settings.by, [*_COUNTS, "years", "days_at_liberty", "recapture_tags", "release_tags"])
    counted = any(columns_named(settings.table, name) for name in _COUNTS)
    rows = _read_counts(settings, problems) if counted else _read_animals(settings, problems)
    rows = rows[rows[_COUNTS].sum(axis=1) > 0]
    if rows.empty:
        raise refuse("table", f"{locate(rows)} has no recapture of an animal released with two tags.")
    rows = rows.assign(years=rows["years"].clip(lower=_SHORTEST))
    return Prepared(settings, rows, settings.groups(rows))


def _read_counts(settings: SheddingSettings, problems: Problems) -> pd.DataFrame:
    if settings.recaptures is not None:
        raise refuse("recaptures", "is not used with counts of one_tag and two_tags. Remove it.")
    in_days = bool(columns_named(settings.table, "days_at_liberty"))
    time = "days_at_liberty" if in_days else "years_at_liberty"
    columns = [Column(time, "number", blank=True, limits=NOT_NEGATIVE)]
    columns += [Column(name, "integer", limits=NOT_NEGATIVE) for name in _COUNTS]
    rows = settings.read_complete(columns, [time], problems)
    return rows.assign(years=rows[time] / (DAYS_IN_YEAR if in_days else 1))


def _read_animals(settings: SheddingSettings, problems: Problems) -> pd.DataFrame:
    columns = [
        Column("release_tags", "integer", required=False, limits=Limits(1, 2)),
        Column("recapture_tags", "integer", limits=Limits(1, 2)),
    ]
    rows = settings.read_tags(columns, problems)
    rows = rows[rows["recaptured"]]
    if "release_tags" in rows and (single := rows["release_tags"] == 1).any():
        problems.warn(f"{single.sum():,} recaptures of animals released with one tag are left out.")
        warn_of_tags_gained(rows, (single & (rows["recapture_tags"] == 2)).to_numpy(bool), problems)
        rows = rows[~single]
    rows = complete(rows, ["days_at_liberty", "recapture_tags"], problems)
    kept = rows["recapture_tags"]
    return rows.assign(years=rows["days_at_liberty"] / DAYS_IN_YEAR, one_tag=2 - kept, two_tags=kept - 1)


def _retention(values: Named, years: Array) -> Array:
    """Q = immediate_retention × exp(−shedding_rate × years), the chance that a tag is still attached."""
    return values["immediate_retention"] * jnp.exp(-values["shedding_rate"] * years)


def _terms(values: Named, data: Named) -> Array:
    """−ln P, with P(two tags) = Q / (2 − Q) and P(one) = 2 (1 − Q) / (2 − Q), as those with none are never seen."""
    log_kept = jnp.log(values["immediate_retention"]) - values["shedding_rate"] * data["years"]
    lost = -jnp.expm1(log_kept)
    return jnp.log1p(lost) - jnp.where(data["both"], log_kept, jnp.log(2 * lost))


def shedding_likelihood(years: np.ndarray, model: Model) -> Likelihood:
    """Its rows are the recaptures with one tag at each time at liberty, then those with two."""
    parameters = Parameters()
    # Not logged: a rate of nil is a fair answer when every loss is immediate.
    rate = Trait("per year", NOT_NEGATIVE, step=0.1)
    parameters.add(Request(0.1, lower=_LEAST_RATE), "shedding_rate", rate)
    if model == "continuous":
        parameters.add(1.0, "immediate_retention", NEUTRAL)
    else:
        parameters.add(Request(0.9, lower=1e-3), "immediate_retention", Trait("", PROPORTION, step=0.1))
    data: Named = {"years": np.tile(years, 2), "both": np.repeat([False, True], len(years))}
    return Likelihood(parameters, _terms, data, 'Pool groups, or set models = "continuous".')


def compute(prepared: Prepared, stream: Stream) -> Result:
    settings, rows = prepared.settings, prepared.rows
    estimates, years = Estimates("shedding"), np.unique(rows["years"])
    likelihoods = {model: shedding_likelihood(years, model) for model in settings.models}
    for group in prepared.groups:
        counts = rows[group.rows].groupby("years")[_COUNTS].sum().astype(int)
        estimates.extend("observed", counts.reset_index(), **group.labels)
        weights = counts.reindex(years, fill_value=0).to_numpy(float).T.ravel()
        for model, likelihood in likelihoods.items():
            labels = {**group.labels, "model": model}
            if reason := _why_unidentified(counts, model):
                estimates.check([Check("data", "failed", reason)], **labels)
                for quantity, unit in _UNITS.items():
                    estimates.add(quantity, np.nan, unit, draws=np.full(stream.draws, np.nan), **labels)
            elif not counts["one_tag"].any():
                _add_without_losses(estimates, counts["two_tags"], stream, labels)
            else:
                drawn = sample(likelihood.fit(weights), settings, stream, describe(group.labels))
                _add_fit(estimates, _redrawn_if_on_a_bound(drawn, stream, labels), counts.index.max(), labels)
                estimates.check(_check_rows(drawn.fit, rows[group.rows]), **labels)
        estimates.add("n", weights.sum(), "animals", **group.labels)
        estimates.add("n_one_tag", counts["one_tag"].sum(), "animals", **group.labels)
    return estimates.result()


def _why_unidentified(counts: pd.DataFrame, model: Model) -> str:
    if not counts["two_tags"].any():
        return "No animal kept both tags, so shedding has no upper limit. Check that all were given two."
    if model != "continuous" and len(counts) == 1:
        return 'One time at liberty cannot separate immediate from later loss. Set models = "continuous".'
    return ""


def _add_without_losses(
    estimates: Estimates, kept: pd.Series, stream: Stream, labels: dict[str, Any]
) -> None:
    """Every resample would agree on no shedding, so draw from the likelihood: near exp(−2 × expected loss)."""
    generator = stream.generator(f"no losses/{describe(labels)}")
    rate, at_once = generator.exponential(size=(2, stream.draws))
    rate /= 2 * (kept * kept.index).sum()
    at_once *= (labels["model"] != "continuous") / (2 * kept.sum())
    for quantity, best, draws in (("shedding_rate", 0, rate), ("immediate_retention", 1, np.exp(-at_once))):
        lower, upper = sorted([best, np.quantile(draws, 0.025 if best else 0.975)])
        estimates.add(quantity, best, _UNITS[quantity], lower=lower, upper=upper, draws=draws, **labels)
    message = "No tag was lost. The interval and draws show how much shedding could have gone unseen."
    estimates.check([Check("losses", "warning", message)], **labels)


def _check_rows(fit: Fit, rows: pd.DataFrame) -> list[Check]:
    """Each of the user's rows is binomial, with a chance of two tags of p = Q / (2 − Q)."""
    years, both = rows["years"].to_numpy(), rows["two_tags"].to_numpy()
    animals = rows[_COUNTS].sum(axis=1).to_numpy()
    with in_numpy():
        kept = np.clip(_retention(fit.values, years), 1e-12, 1 - 1e-12)
    chance, names = kept / (2 - kept), [each.name for each in fit.likelihood.parameters.estimated]
    sd = np.sqrt(chance * (1 - chance) / animals)
    slope = 2 * kept / (2 - kept) ** 2 / sd  # of p with log Q, which is linear in the rate and log retention
    design = np.column_stack([-years * slope, slope])[:, : len(names)] * ~fit.optimum.held
    shifts, leverage = dfbetas_and_leverage(design, (both / animals - chance) / sd)
    residuals = binomial_scores(both, animals, chance) / np.sqrt(1 - leverage)

    def place(at: int) -> str:
        return locate_tag(rows, at, "recapture_tags" if "recapture_tags" in rows else "two_tags")

    means = "This model does not fit, and its intervals are too narrow. Try the other, or groups in `by`."
    return check_suspects(residuals, shifts, names, place, means)


def _redrawn_if_on_a_bound(drawn: Sample, stream: Stream, labels: dict[str, Any]) -> Sample:
    """On a bound the Hessian gives no error and the bootstrap too little, so take draws from the likelihood."""
    fit, held = drawn.fit, drawn.fit.optimum.held
    if not (fit.healthy and held.any()):
        return drawn
    names = [each.name for each in fit.likelihood.parameters.estimated]
    message = f"{names[held.argmax()]} is at the end of its range, so its interval runs only one way."
    drawn = replace(drawn, fit=with_bounds_message(fit, message))
    if drawn.posterior:
        return drawn
    positions = _likelihood_draws(fit, stream.draws, stream.generator("bound", describe(labels)))
    note = "Where an estimate is at the end of its range, draws are in proportion to the likelihood."
    return replace(drawn, positions=positions, root=None, note=note)


def _likelihood_draws(fit: Fit, count: int, generator: np.random.Generator) -> np.ndarray:
    """Positions drawn from the cells of a grid, which first closes in on where the likelihood is not negligible."""
    likelihood, used = fit.likelihood, fit.weights > 0
    data = {name: column[used] for name, column in likelihood.data.items()}
    low, high = likelihood.parameters.bounds()
    high = np.minimum(high, fit.optimum.position + 50)
    for points in (*[_GRID // 4] * 4, _GRID):
        width = (high - low) / points
        cells = low + width * (np.indices([points] * len(low)).reshape(len(low), -1).T + 0.5)
        with in_numpy():
            terms = (_terms(likelihood.values(part), data) for part in np.array_split(cells, points))
            objective = np.concatenate([each @ fit.weights[used] for each in terms])
        near = np.vstack([cells[objective < objective.min() + 10], fit.optimum.position])
        low, high = np.maximum(near.min(axis=0) - width, low), np.minimum(near.max(axis=0) + width, high)
    chances = np.exp(objective.min() - objective)
    picked = generator.choice(cells, count, p=chances / chances.sum())
    return picked + width * generator.uniform(-0.5, 0.5, picked.shape)


def _add_fit(estimates: Estimates, drawn: Sample, longest: float, labels: dict[str, Any]) -> None:
    if drawn.posterior or not drawn.fit.healthy:
        drawn.report(estimates, **labels)
    else:
        _add_within_limits(estimates, drawn, labels)
    if labels["model"] == "continuous":
        kept = drawn.draws(itemgetter("immediate_retention"))[:, 0]
        estimates.add("immediate_retention", 1.0, draws=kept, **labels)
    estimates.add("aic", drawn.fit.aic, **labels)
    grid = np.linspace(0, longest, 61)
    curve = drawn.summary(lambda values: _retention(values, grid)).clip(0, 1)
    estimates.extend("retention", pd.concat([pd.DataFrame({"years": grid}), curve], axis=1), **labels)


def _add_within_limits(estimates: Estimates, drawn: Sample, labels: dict[str, Any]) -> None:
    """Limits are cut off, as the draws are: on a log scale they would explode near a rate of nil.

    They reach the estimate, which may lie on a bound where no draw does.
    """
    for each in drawn.fit.likelihood.parameters.estimated:
        own, limits = itemgetter(each.name), each.trait.limits
        summary: Any = drawn.summary(own).clip(limits.lowest, limits.highest).iloc[0].to_dict()
        if summary["estimate"] <= 1.001 * _LEAST_RATE:
            summary["estimate"] = 0.0
        summary["lower"] = min(summary["lower"], summary["estimate"])
        summary["upper"] = max(summary["upper"], summary["estimate"])
        estimates.add(each.name, unit=each.trait.unit, draws=drawn.draws(own)[:, 0], **summary, **labels)
    drawn.record(estimates, **labels)


ANALYSIS = Analysis("shedding", SheddingSettings, prepare, compute)


def fit_shedding(table: pd.DataFrame, **options: Any) -> Result:
    """Estimate tag shedding from recaptures of double-tagged animals, for each group of `by`.

    The table has a row for each animal, with its dates and `recapture_tags` (1 or 2), or the counts `one_tag`
    and `two_tags` for each `years_at_liberty`. Gives `shedding_rate` (per year), `immediate_retention` and
    `aic` for each of `models`.
    """
    return ANALYSIS.call({"table": table, **options})
