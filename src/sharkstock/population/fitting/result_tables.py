"""The tidy tables of a population result."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from sharkstock.core.numerics import Array
from sharkstock.population.dynamics.equilibrium import if_defined
from sharkstock.population.fitting.fit import Fit
from sharkstock.population.fitting.model import Model
from sharkstock.population.fitting.outputs import Details
from sharkstock.population.options.layout import Layout
from sharkstock.population.options.values import SEXES


def result_tables(fit: Fit) -> dict[str, pd.DataFrame]:
    model, details, data, layout = fit.model, fit.details, fit.data, fit.model.layout
    tables = {
        "likelihood": _likelihood(fit),
        "catch": _catch(model, details),
        "biology": _biology(layout, details),
        **_selectivity(layout, details, model.stock.fleets.pattern_of),
        "yield_curve": _yield_curve(layout, details),
        "numbers_at_age": _numbers_at_age(layout, details),
    }
    if layout.populations > len(layout.regions):
        by_region = pd.Series(details.f_msy).groupby(layout.region_of).idxmin().to_numpy()
        labels = layout.labels(species=layout.species_of[by_region], region=layout.region_of[by_region])
        f_msy = np.asarray(if_defined(details.f_msy, details.f_msy))[by_region]
        tables["limiting_species"] = pd.DataFrame(labels).assign(f_msy=f_msy)
    for observation, expected, given in zip(model.observations, details.expected, data.observed, strict=True):
        fitted = observation.fitted(expected, {name: np.asarray(array) for name, array in given.items()})
        fitted.insert(0, "source", observation.source)
        name = observation.table_name
        tables[name] = pd.concat([tables[name], fitted], ignore_index=True) if name in tables else fitted
    return tables


def _grid(axes: Mapping[str, Collection[object]], **columns: Array) -> pd.DataFrame:
    """One row for each cell of arrays with these axes. An axis of one unnamed label is left out."""
    index = pd.MultiIndex.from_product([list(each) for each in axes.values()], names=list(axes))
    shape = tuple(map(len, axes.values()))
    cells = {name: np.broadcast_to(array, shape).ravel() for name, array in columns.items()}
    single = [axis for axis in ("species", "region") if len(axes.get(axis, ())) == 1]
    return pd.DataFrame(cells, index).reset_index().drop(columns=single)


def _likelihood(fit: Fit) -> pd.DataFrame:
    parts = []
    for source, labels, terms in fit.terms():
        fleets = None if labels is None else labels.get("fleet")
        parts.append(pd.DataFrame({"source": source, "fleet": fleets, "term": np.ravel(terms)}))
    summed = pd.concat(parts).groupby(["source", "fleet"], sort=False, dropna=False)["term"].sum(skipna=False)
    return summed.rename("negative_log_likelihood").reset_index()


def _catch(model: Model, details: Details) -> pd.DataFrame:
    layout, catches = model.layout, model.stock.catches
    table = _grid(
        {"year": layout.years, "region": layout.regions, "fleet": layout.fleets},
        given=details.catch_given,
        taken=details.catch_taken,
        unit=np.where(catches.in_numbers, "animals", "t"),
        dead_weight=details.dead_weight,
    )
    return table[table["fleet"].isin(np.array(layout.fleets)[catches.fishing])].reset_index(drop=True)


def _numbers_at_age(layout: Layout, details: Details) -> pd.DataFrame:
    """At the start of each year, except that age 0 is the year's recruits as they settle."""
    axes: dict[str, Collection[object]] = {
        "year": layout.years,
        "population": range(layout.populations),
        "sex": SEXES,
        "age": layout.ages,
    }
    table = _grid(axes, numbers=details.numbers)
    for name, labels in layout.population_labels.items():
        table.insert(1, name, labels.to_numpy()[table["population"]])
    return table.drop(columns="population")


def _biology(layout: Layout, details: Details) -> pd.DataFrame:
    first = np.unique(layout.species_of, return_index=True)[1]
    life, females_only = details.life, np.array([[1], [np.nan]])
    return _grid(
        {"species": layout.species, "sex": SEXES, "age": layout.ages},
        length=details.lengths[0],
        length_lower=details.lengths[1],
        length_upper=details.lengths[2],
        weight=1000 * life.weight[first],
        natural_mortality=life.mortality[first],
        maturity=life.maturity[first, None] * females_only,
        fecundity=life.fecundity[first, None] * females_only,
    )


def _selectivity(layout: Layout, details: Details, pattern_of: np.ndarray | None) -> dict[str, pd.DataFrame]:
    """Of each fleet in the last year, and of every span of years for the fleets that change."""

    def tables(fleets: list[str], patterns: np.ndarray, **labels: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        axes: dict[str, Collection[object]] = {"species": layout.species, "fleet": fleets}
        axes |= {key: [at] for key, at in labels.items()}
        curves = details.selectivity.by_length, details.retention.by_length, details.selectivity_at_age
        added = tuple(range(2, 2 + len(labels)))  # an axis of one for each label
        selected, retained, at_age = (np.expand_dims(each[:, patterns], added) for each in curves)
        axes["sex"] = SEXES
        by_length = _grid(axes | {"length": layout.bins.midpoints}, selectivity=selected, retention=retained)
        if details.discard_mortality is not None:
            by_length["discard_mortality"] = details.discard_mortality[:, patterns].ravel()
        return by_length, _grid(axes | {"age": layout.ages}, selectivity=at_age)

    names = ["selectivity", "selectivity_at_age"]
    found = dict(zip(names, tables(layout.fleets, np.arange(len(layout.fleets))), strict=True))
    if pattern_of is None:
        return found
    spans = []
    for fleet, by_year in zip(layout.fleets, pattern_of.T, strict=True):
        changes = np.flatnonzero(np.diff(by_year)) + 1
        for span in np.split(np.arange(len(by_year)), changes) if len(changes) else ():
            first, last = layout.years[span[[0, -1]]]
            spans.append(tables([fleet], by_year[span[:1]], first_year=first, last_year=last))
    return found | {
        f"{name}_by_block": pd.concat(parts, ignore_index=True)
        for name, parts in zip(names, zip(*spans, strict=True), strict=True)
    }


def _yield_curve(layout: Layout, details: Details) -> pd.DataFrame:
    points = len(details.yield_curve["f"])
    labels = layout.labels(species=layout.species_of.repeat(points), region=layout.region_of.repeat(points))
    columns = {name: details.yield_curve[name].T.ravel() for name in ("f", "yield", "depletion", "spr")}
    return pd.DataFrame(labels | columns).drop_duplicates(ignore_index=True)
