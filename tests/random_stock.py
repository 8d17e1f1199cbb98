"""A simulated stock whose recruitment varies, from the plain equations of `plain_stock`."""

import numpy as np
import pandas as pd
from plain_stock import AGES, PlainStock
from stocks import stock

YEARS = np.arange(1991, 2021)
F = np.interp(YEARS, [1991, 2008, 2020], [0.02, 0.12, 0.05])[:, None] * [1, 0.6]
INDEX_SD, AGED = 0.12, 80


def simulated(generator, sd=0.4, **deviations):
    """The options of a model of it, and its true depletion in the last year."""
    logs = generator.normal(-(sd**2) / 2, sd, len(YEARS)) * (YEARS[0] < YEARS)
    truth = PlainStock(f=F, recruit_factor=np.exp(logs))
    index = [truth.weighed(year, "line") * generator.lognormal(0, INDEX_SD) for year in YEARS]
    ages = []
    for year in YEARS[4:]:
        caught = truth.sampled(year, "net").sum(axis=(0, 2))
        counts = generator.multinomial(AGED, caught / caught.sum())
        ages.append(pd.DataFrame({"year": year, "fleet": "net", "age": AGES, "count": counts}))
    options = stock(
        unfished_recruits=None,
        catch=truth.catches(),
        index=pd.DataFrame({"year": YEARS, "fleet": "line", "index": index, "sd_log": INDEX_SD}),
        ages={"table": pd.concat(ages), "bins": [0, 20]},
    )
    options["recruitment"]["deviations"] = {"sd": "estimate", "integrated": True} | deviations
    return options, truth.spawning_output[-1] / truth.unfished
