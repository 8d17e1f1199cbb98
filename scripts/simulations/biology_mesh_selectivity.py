"""A simulated net of five panels, set 12 times: Kirkwood-Walker with theta1 13.5 cm an inch and theta2 250."""

import numpy as np
import pandas as pd

from sharkstock.core.numerics import in_numpy
from sharkstock.curves.gillnets import GILLNETS


def tables() -> dict[str, pd.DataFrame]:
    random, lengths = np.random.default_rng(65), np.arange(45, 181)
    present = np.exp(-(lengths - 45) / 60)
    catch, effort = [], []
    for number in range(1, 13):
        hours, density = random.integers(6, 13), random.lognormal(-0.7, 0.3)
        for mesh, kilometres in {5: 0.1, 6: 0.1, 7: 0.15, 8: 0.15, 9: 0.2}.items():
            with in_numpy():
                selected = GILLNETS["kirkwood_walker"].formula(lengths, mesh, theta1=13.5, theta2=250)
            counts = random.poisson(density * hours * kilometres * present * selected)
            effort.append((number, mesh, round(hours * kilometres, 2)))
            catch += [(number, mesh, length) for length in lengths.repeat(counts)]
    return {
        "net_catch": pd.DataFrame(catch, columns=["Set", "Mesh (inches)", "FL"]),
        "net_effort": pd.DataFrame(effort, columns=["Set", "Mesh (inches)", "Km hours"]),
    }
