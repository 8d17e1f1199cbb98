"""Made-up results with several populations, the other kinds of data, and a posterior."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
from report.made_up import _crossed, _row, population_result

from sharkstock.core.results import tidy_estimates

YEARS = [2009, 2010]


def several_result(species=("tiger", "milk"), regions=("north", "south", "bay")):
    """Later species and regions are more depleted; the first species limits the fishery."""
    axes = {name: labels for name, labels in (("species", species), ("region", regions)) if len(labels) > 1}

    def level(*names):
        names = [name for name in names if name in axes]
        return [dict(zip(names, labels, strict=True)) for labels in product(*(axes[name] for name in names))]

    def left(labels):
        return (
            0.9 - 0.3 * (labels.get("species") == species[-1]) - 0.2 * (labels.get("region") == regions[-1])
        )

    each, mixed = level("species", "region"), len(species) > 1
    rows = [_row("f_msy", 0.05, **labels) for labels in level("region") if mixed]
    for labels in each:
        rows += [_row("f_msy", 0.05, **labels), _row("depletion_msy", 0.5, **labels)]
        rows += [_row("precautionary_depletion", left(labels), **labels)] * mixed
        for year in YEARS:
            rows += [_row("f_ratio", 1.8 - 1.5 * left(labels), year=year, **labels)]
            rows += [_row("recruitment_deviation", 0.1, year=year, **labels)]
    for labels, year in product(each + level("species"), [*YEARS, 2011]):
        now = left(labels) + 0.02 * (2011 - year)
        rows += [
            _row("depletion", now, year=year, **labels),
            _row("spawning_ratio", 2 * now, year=year, **labels),
        ]
        rows += [_row("spawning_output", 1e6 * now, "pups", year=year, **labels)]
    for labels in each + level("species") + level("region") + level():
        share = np.prod([1 / len(axes[name]) for name in labels])
        yields = {"msy": 600, "own_msy": 900, "forgone_yield": 300} if mixed else {"msy": 600}
        rows += [_row(name, share * total, "t", **labels) for name, total in yields.items()]
        rows += [_row("biomass", 4e4 * share, "t", year=year, **labels) for year in [*YEARS, 2011]]
    rows += [_row("f", 0.04, year=year, **labels) for labels in level("region") for year in YEARS]
    one = population_result()

    def repeated(name, *by):
        levels = {axis: axes[axis] for axis in by if axis in axes}
        return _crossed(**levels).merge(one.tables[name], "cross") if levels else one.tables[name]

    tables = {
        "parameters": one.tables["parameters"],
        "catch": repeated("catch", "region"),
        **{name: repeated(name, "species") for name in ("biology", "selectivity", "selectivity_at_age")},
        **{name: repeated(name, "species", "region") for name in ("yield_curve", "length_fit")},
    }
    if mixed:
        tables["limiting_species"] = pd.DataFrame(level("region")).assign(species=species[0], f_msy=0.05)
        shares = {"source": "species", "observed": 0.4, "expected": 0.5, "sample_size": 10}
        tables["species_fit"] = pd.DataFrame(each).assign(**shares)
    if len(regions) > 1:
        pair = {"region_a": regions[0], "region_b": regions[1], "residual": 1.0}
        tables["neighbour_fit"] = pd.DataFrame(level("species")).assign(**pair)
    draws = pd.DataFrame({"msy": [*np.linspace(500, 700, 40), np.nan]})
    return replace(
        one, estimates=tidy_estimates(pd.DataFrame(rows).drop_duplicates()), tables=tables, draws=draws
    )


def with_tables(result, **tables):
    return replace(result, tables={**result.tables, **tables})


def effort_forms(*p_values):
    forms = {"form": ["linear", "power", "saturating"], "p_value": [np.nan, *p_values]}
    return pd.DataFrame(forms).assign(
        estimate=0.5, negative_log_likelihood=-10.0, degrees_of_freedom=1, chi2=2.0
    )


def sampled_result():
    """The last parameter has not mixed."""
    names = [*(f"recruits[region={n}]" for n in range(6)), "m_adult", "extra_sd"]
    samples = _crossed(sample=range(1, 101), chain=[1, 2]).assign(log_density=0.0)
    samples["diverged"] = samples.index == 7
    samples[names] = np.random.default_rng(1).normal(5, 1, (len(samples), len(names)))
    samples["extra_sd"] += 3 * samples["chain"]
    one = population_result()
    parameters = one.tables["parameters"].iloc[[0] * len(names)].reset_index(drop=True)
    mixing = {"r_hat": [1.001, 1.002, *[1.0] * 5, 1.5], "effective_sample_size": [*[1200.0] * 7, 4.2]}
    return with_tables(one, posterior=samples, parameters=parameters.assign(parameter=names, **mixing))
