"""Slips in a table of species, seen in ratios that vary little among sharks and rays though their parts vary much."""

import numpy as np

from sharkstock.population.options.builder import Builder
from sharkstock.population.options.growth import Growth
from sharkstock.population.options.life_history import Weight
from sharkstock.population.options.mortality import Mortality
from sharkstock.tables.places import locate

_FEWEST = 5  # species, for their median to be a standard


def warn_of_odd_species(builder: Builder, growth: Growth, weight: Weight, mortality: Mortality) -> None:
    """Name the row of a species whose ratio, averaged over the sexes, is too many times from the median."""
    layout = builder.layout
    if len(layout.species) < _FEWEST or not layout.species_tables:
        return
    ratios = {
        "birth length over L∞": (growth.birth_length / growth.linf, 2.5),
        "weight at L∞ over L∞³": (weight.condition, 4),
    }
    if growth.settings.form == "von_bertalanffy":
        adult, k = builder.central(mortality.by_age[..., -1]), builder.central(growth.named["k"])
        ratios["adult M over k"] = adult / k, 4
    for name, (ratio, most) in ratios.items():
        times = ratio.mean(axis=1) / np.median(ratio.mean(axis=1))
        for at in np.flatnonzero((times > most) | (times < 1 / most)):
            rows = " and ".join(locate(table, table.index[at]) for table in layout.species_tables)
            builder.problems.warn(
                f"{rows}: the {name} of {layout.species[at]} is {times[at]:.2g} times that of the median species. "
                "Check these values against their source. They were kept."
            )
