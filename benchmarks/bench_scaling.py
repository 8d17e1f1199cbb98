"""How a gradient's cost grows with ten times the populations, the years or the composition rows.

The simulated base model has 4 species in 3 regions, 40 years of two fleets, 31 ages, an index, and lengths
from every tenth year. Its data grow with its populations and years, as a real model's would.
Ten times the rows is a sample of every population, fleet and sex in every year: the most that it can have.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from measuring import (
    Measured,
    NotMeasured,
    caches_in,
    gradient_seconds,
    in_own_process,
    new_folder,
    seconds,
    spread,
)
from stocks import LINE, NET, build, design, stock

import sharkstock as sk
from sharkstock.core.numerics import jax


class Size(NamedTuple):
    regions: int = 3
    years: int = 40
    years_between_samples: int = 10


LARGER = {
    "populations": Size(regions=30),
    "years": Size(years=400),
    "composition rows": Size(years_between_samples=1),
}
SPECIES = pd.DataFrame({"species": list("abcd"), "m": [0.22, 0.2, 0.17, 0.15], "linf": [170, 180, 190, 200]})


def simulated_model(size: Size) -> dict[str, Any]:
    """The options of a model that estimates each population's size and each species' selectivity."""
    years, fleets = np.arange(2021 - size.years, 2021), ["net", "line"]
    regions, species = [f"region_{number}" for number in range(size.regions)], SPECIES["species"]
    catch = design(year=years, region=regions, fleet=fleets)
    sampled = {"year": years[:: -size.years_between_samples], "region": regions, "species": species}
    lengths = design(**sampled, fleet=fleets, sex=["female", "male"], length=range(50, 200, 5))
    truth = stock(
        plus_age=30,
        length_bins={"first": 40, "last": 210, "width": 5},
        species=SPECIES,
        populations=design(region=regions, species=species),
        growth=stock()["growth"] | {"linf": {"column": "linf"}},
        mortality={"column": "m"},
        catch=catch.assign(catch=80 + 40 * np.sin(catch["year"] / 6)),
        index=design(year=years, region=regions, fleet=["line"]).assign(index=1.0, sd_log=0.1),
        lengths=lengths.assign(count=10),
    )
    estimated = {
        fleet: {"selectivity": curve | {key: {"start": curve[key]} for key in ("l50", "width")}}
        for fleet, curve in zip(fleets, (NET, LINE), strict=True)
    }
    data = sk.simulate_population(sk.fit_population(**truth))
    return truth | data | {"unfished_recruits": {"start": truth["unfished_recruits"]}, "fleets": estimated}


def times(options: dict[str, Any]) -> tuple[float, float]:
    """The seconds to trace and compile the gradient, and the milliseconds of one call."""
    model = build(options)
    objective, start = partial(model.objective, data=model.data()), model.parameters.start()
    jax.jit(lambda x: 2 * x)(1.0)  # starting the compiler is no part of either size's cost
    first = seconds(lambda: objective(start))
    if not np.isfinite(objective(start)[1]).all():
        raise NotMeasured("a simulated model has no gradient at its true values.")
    each = gradient_seconds(objective, start, 30)
    return first - each, 1000 * each


def megabytes(options: dict[str, Any]) -> float:
    """What XLA sets aside for one gradient: its arguments, working space and results."""
    model = build(options)
    lowered = jax.jit(model.value_and_gradient).lower(model.parameters.start(), model.data())
    memory = lowered.compile().memory_analysis()
    return (memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes) / 1e6


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    models = {name: simulated_model(size) for name, size in {"base": Size(), **LARGER}.items()}
    memory = {name: [megabytes(options)] for name, options in models.items()}
    compiling, gradient = ({name: [] for name in models} for _ in range(2))
    for name in list(models) * rounds:
        first, each = in_own_process(times, models[name], **caches_in(new_folder(folder)))
        compiling[name].append(first)
        gradient[name].append(each)
    for name in LARGER:
        for what, costs, unit, limit in (
            ("time per gradient", gradient, "ms", 12),
            ("memory per gradient", memory, "MB", 12),
            ("compile time", compiling, "s", 1.3),
        ):
            growth = median(costs[name]) / median(costs["base"])
            detail = f"from {spread(costs['base'], unit)} to {spread(costs[name], unit)}"
            yield Measured(f"Ten times the {name}, {what}", growth, "times", limit, detail=detail)
