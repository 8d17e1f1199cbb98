"""Simulated vertebrae, maturity stages and litters, from the sandbar parameters of McAuley et al. (2005)."""

import numpy as np
import pandas as pd
from scipy.special import expit

from sharkstock.references.growth import GrowthCurve

GROWTH = GrowthCurve("von_bertalanffy", {"linf": 239.6, "k": 0.0402, "birth_length": 42.5})
L50 = {"female": 136, "male": 127}  # females reach theirs at age 16


def vertebrae(random: np.random.Generator, count: int = 480) -> pd.DataFrame:
    age = np.floor(random.triangular(0, 0, 40, count)).astype(int)
    length = random.normal(GROWTH.length(age), 4).round(1)
    return pd.DataFrame({"sex": random.choice(list(L50), count), "age": age, "length": length})


def maturity(random: np.random.Generator, count: int = 500) -> pd.DataFrame:
    sex, length = pd.Series(random.choice(list(L50), count)), random.integers(95, 175, count)
    mature = random.random(count) < expit(np.log(19) * (length - sex.map(L50)) / 12)
    return pd.DataFrame({"sex": sex, "length": length, "stage": np.where(mature, "mature", "immature")})


def litters(random: np.random.Generator, count: int = 90) -> pd.DataFrame:
    pups = random.normal(6.5, 1.5, count).round().clip(1).astype(int)
    females = random.binomial(pups, 0.5)
    sheet = {"litter_size": pups, "female_embryos": females, "male_embryos": pups - females}
    return pd.DataFrame({"length": random.integers(136, 180, count), **sheet})


def tables() -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(2005)
    return {"vertebrae": vertebrae(random), "maturity": maturity(random), "litters": litters(random)}
