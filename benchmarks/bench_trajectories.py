"""A grid the size of Taylor et al.'s (2016): 100 unfished years, which scenarios share, then 75 of catches."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Measured, command

import sharkstock as sk


def project_grid() -> None:
    histories = {
        name: sk.analyse_demography(
            mortality={"lognormal": [mortality, 0.1]},
            max_age={"triangular": oldest},
            age_at_maturity={"triangular": maturity},
            litter_size={"uniform": [6, 10]},
            pupping_interval={"discrete": [2, 3]},
        )
        for name, mortality, oldest, maturity in (
            ("short", 0.1, [40, 40, 60], [9, 13, 17]),
            ("long", 0.06, [40, 70, 91], [15, 25, 35]),
        )
    }
    keys = {"scenario": list("abcd"), "draw": range(1000), "year": range(1938, 2013)}
    catch = pd.MultiIndex.from_product(keys.values(), names=list(keys)).to_frame(index=False)
    catch["catch_numbers"] = np.random.default_rng(1).gamma(4, 30, len(catch))
    result = sk.project_trajectories(
        catch,
        life_history=histories,
        unfished_females=[1500, 3000, 5000, 7500, 10000],
        release_year=1998,
        post_capture_mortality=[0, 0.5, 1],
        growth={"linf": 719, "k": 0.056, "birth_length": 140},
        lengths=pd.DataFrame({"length": np.arange(150, 450, 10)}),
        large_length=300,
    )
    counts = result.tables["outcomes"]["trajectories"]
    assert len(counts) == 120
    assert counts.min() > 990


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    taken, memory = command(sys.executable, __file__)
    what = "120 scenarios × 1,000 trajectories × 175 years"
    yield Measured(what, taken, "s", 60)
    yield Measured(f"{what}, peak memory", memory, "GB", 2)


if __name__ == "__main__":
    project_grid()
