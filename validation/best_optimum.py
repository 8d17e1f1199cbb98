"""How often the search finds the best optimum, on simulated stocks.

    python validation/best_optimum.py [STOCKS]

Each stock has its own catches, final depletion (2% to 95%), index years and index errors. Half are fitted with
the wrong natural mortality, as misfit makes more basins. The best optimum known is the lowest end of every search
here and of 25 plain descents: one from the truth, and 24 from a ladder of sizes with the other values scattered.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd

from sharkstock.core.draws import Stream
from sharkstock.core.numerics import jax, own_jax_settings
from sharkstock.estimation.optimiser import minimise
from sharkstock.estimation.search import SAME_OPTIMUM
from sharkstock.population.analysis import ANALYSIS
from sharkstock.population.fitting.fit import compile_model, fit_from
from sharkstock.population.fitting.outputs import Outputs
from sharkstock.population.fitting.starts import starting_position

YEARS = np.arange(1961, 2021)
LEAST_FOUND, MOST_MISLED = 0.95, 0.01


def grid(**axes):
    return pd.MultiIndex.from_product(axes.values(), names=list(axes)).to_frame(index=False)


SLOW = {
    "plus_age": 50,
    "length_bins": {"first": 20, "last": 120, "width": 10},
    "mortality": 0.07,
    "growth": {"linf": 100, "k": 0.07, "birth_length": 28, "cv": 0.1},
    "weight": {"coefficient": 2e-6, "exponent": 3.2},
    "reproduction": {"maturity": {"form": "logistic", "a50": 22, "a95": 32}, "litter": 4},
    "recruitment": {"form": "survival_based", "z_frac": 0.4},
    "fleets": {"net": {"selectivity": {"form": "logistic", "l50": 60, "width": 20}}},
    "catch": grid(year=YEARS).assign(catch=100.0),
    "index": grid(year=YEARS[20:]).assign(index=1.0, sd_log=0.2),
}
COASTAL = SLOW | {
    "plus_age": 20,
    "length_bins": {"first": 40, "last": 210, "width": 10},
    "mortality": 0.16,
    "growth": {"linf": 185, "k": 0.13, "birth_length": 55, "cv": 0.1},
    "reproduction": {"maturity": {"form": "logistic", "l50": 135, "l95": 150}, "litter": 5},
    "recruitment": {"form": "beverton_holt", "steepness": 0.35},
    "fleets": {"net": {"selectivity": {"form": "logistic", "l50": 100, "width": 25}}},
}
SAMPLED = COASTAL | {
    "fleets": {
        "net": {"selectivity": {"form": "dome", "peak": "estimate", "width": "estimate", "plateau": 0.4}}
    },
    "lengths": grid(year=YEARS[35::6], length=range(50, 200, 10)).assign(count=3),
}
REGIONS = ["north", "south"]
DESIGNS = {
    "size alone": SLOW,
    "and productivity": SLOW | {"recruitment": {"form": "survival_based", "z_frac": "estimate"}},
    "and selectivity, steepness": SAMPLED
    | {"recruitment": {"form": "beverton_holt", "steepness": {"prior": {"normal": [0.4, 0.1]}}}},
    "and deviations": SAMPLED
    | {"recruitment": COASTAL["recruitment"] | {"deviations": {"years": [1990, 2010], "sd": 0.3}}},
    "two regions": SLOW
    | {
        "populations": pd.DataFrame({"region": REGIONS}),
        "catch": grid(year=YEARS, region=REGIONS).assign(catch=100.0),
        "index": grid(year=YEARS[20:], region=REGIONS).assign(index=1.0, sd_log=0.2),
    },
}


def catch_history(generator):
    """A peak on a steady base. Half of the peaks come in the first 15 years, before any index."""
    peak = generator.uniform(2, 15) if generator.random() < 0.5 else generator.uniform(15, 60)
    bump = np.exp(-(((np.arange(len(YEARS)) - peak) / generator.uniform(2, 12)) ** 2) / 2)
    return 1000 * (bump + 10 ** generator.uniform(-1.7, -0.3)) * generator.lognormal(0, 0.2, len(YEARS))


def true_position(outputs, data, depletion, generator):
    """Sizes that leave these final depletions, or None if such a stock could not have yielded the catches."""
    model, rows = outputs.model, outputs.rows
    position = np.clip(generator.normal(model.parameters.start(), 0.2), *model.bounds())
    sizes = np.searchsorted(model.parameters.free, model.stock.scale.slots)
    final = np.flatnonzero((rows["quantity"] == "depletion") & (rows["year"] > YEARS[-1]))[: len(sizes)]
    low, high = np.full(len(sizes), 8.0), np.full(len(sizes), 25.0)
    for _ in range(25):
        position[sizes] = (low + high) / 2
        small = (outputs(position, data)[final] < depletion) | outputs.short_of_catch(position, data)
        low, high = np.where(small, position[sizes], low), np.where(small, high, position[sizes])
    position[sizes] = high
    return position if np.allclose(outputs(position, data)[final], depletion, rtol=0.01) else None


def simulate(outputs, depletion, generator):
    """The data that the model is given, and the truth."""
    model, regions, truth = outputs.model, len(outputs.model.layout.regions), None
    while truth is None:
        catch = np.stack([catch_history(generator) for _ in range(regions)], axis=1)[..., None]
        fixed = model.parameters.central_values()
        is_mortality = np.array([each.quantity.endswith("mortality") for each in model.parameters.all])
        assert is_mortality.any()
        fixed[is_mortality] *= generator.uniform(0.75, 1.25) if generator.random() < 0.5 else 1
        data = model.data(fixed, catch)
        index = {**model.observations[0].data}
        index["sd_log"] = np.full(len(index["sd_log"]), generator.uniform(0.08, 0.4))
        index["used"] = 1.0 * (
            model.observations[0].rows["year"].to_numpy() >= generator.integers(1981, 2009)
        )
        data = data._replace(observed=jax.device_put((index, *data.observed[1:])))
        truth = true_position(outputs, data, [depletion, generator.uniform(0.02, 0.95)][:regions], generator)
    parts = zip(
        model.observations, outputs.details(truth, data).expected, jax.device_get(data.observed), strict=True
    )
    observed = tuple(each.simulate(expected, given, generator) for each, expected, given in parts)
    return model.data(catch=catch)._replace(observed=jax.device_put(observed)), truth


def trial(outputs, depletion, generator):
    model = outputs.model
    data, truth = simulate(outputs, depletion, generator)
    objective, bounds = partial(model.objective, data=data), model.bounds()
    is_size = np.isin(model.parameters.free, model.stock.scale.slots)
    automatic = starting_position(model, outputs, data)
    starts = {"automatic": automatic, "scattered": generator.normal(automatic, np.where(is_size, 1.5, 0.5))}
    rungs = np.r_[-np.geomspace(2, 0.01, 12), np.geomspace(0.01, 4, 12)]
    ladder = generator.normal(truth, 0.5, (len(rungs), len(truth)))
    for place in np.flatnonzero(is_size):
        ladder[:, place] = truth[place] + generator.permutation(rungs)
    ends = [minimise(objective, start, *bounds).value for start in (truth, *ladder)]
    fits = {name: fit_from(outputs, data, start) for name, start in starts.items()}
    plain = {name: minimise(objective, start, *bounds).value for name, start in starts.items()}
    best = np.nanmin([*ends, *plain.values(), *(fit.optimum.value for fit in fits.values())]) + SAME_OPTIMUM
    for name, fit in fits.items():
        found = fit.optimum.value <= best
        yield {
            "start": name,
            "one descent": plain[name] <= best,
            "search": found,
            "elsewhere and healthy": fit.healthy and not found,
            "gap": fit.optimum.value - best + SAME_OPTIMUM,
            "depletion": depletion,
        }


@own_jax_settings()
def main(stocks):
    rows = []
    for number, (name, options) in enumerate(DESIGNS.items()):
        outputs = Outputs(ANALYSIS.check(options, Stream())[0])
        compile_model(outputs, outputs.model.data())
        # Spaced as squares, since most of the trouble is in depleted stocks.
        depletions = np.linspace(0.02**0.5, 0.95**0.5, stocks // len(DESIGNS)) ** 2
        for stock, depletion in enumerate(depletions):
            generator = np.random.default_rng([number, stock])
            rows += [{"design": name, **row} for row in trial(outputs, depletion, generator)]
    table = pd.DataFrame(rows)
    print("Missed:", table[~table["search"]].to_string(), sep="\n", end="\n\n")
    shares = ["one descent", "search", "elsewhere and healthy"]
    by_start = table.groupby("start")[shares].mean()
    print(table.groupby("design", sort=False)[shares].mean().round(3), by_start.round(3), sep="\n\n")
    return by_start["search"].min() < LEAST_FOUND or by_start["elsewhere and healthy"].max() > MOST_MISLED


if __name__ == "__main__":
    sys.exit(int(main(int(sys.argv[1]) if sys.argv[1:] else 200)))
