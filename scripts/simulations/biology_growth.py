"""Simulated ages and fork lengths of a sandbar-like shark."""

import numpy as np
import pandas as pd

from sharkstock.references.growth import GrowthCurve

CURVES = {
    "F": GrowthCurve("von_bertalanffy", {"linf": 200, "k": 0.10, "birth_length": 45}),
    "M": GrowthCurve("von_bertalanffy", {"linf": 185, "k": 0.11, "birth_length": 45}),
}


def tables() -> dict[str, pd.DataFrame]:
    generator, count = np.random.default_rng(41), 240
    sex = generator.choice(list(CURVES), count)
    age = np.floor(generator.triangular(0, 0, 32, count))
    expected = np.where(sex == "F", CURVES["F"].length(age), CURVES["M"].length(age))
    sheet = {
        "Shark": [f"V{number:03}" for number in range(1, count + 1)],
        "Sex": sex,
        "FL": generator.normal(expected, 6).round(1),
        "Agreed age": age.astype(int),
    }
    return {"length_at_age": pd.DataFrame(sheet)}
