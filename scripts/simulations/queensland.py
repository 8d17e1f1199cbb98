"""The queensland example. Its own study is the operating model, with true values in place of estimates."""

import numpy as np
import pandas as pd
from simulations.common import EXAMPLES, catches, counted, design, model_of

import sharkstock as sk


def tables() -> dict[str, pd.DataFrame]:
    generator, folder, years = np.random.default_rng(3), EXAMPLES / "queensland", range(1974, 2014)
    species = sk.read_table(folder / "species.csv", derive={"a05": "2 * a50 - a95"})
    species["middle"] = 1.15 * species["birth_length"] + 0.15 * species["linf_female"]
    species["width"] = 0.15 * species["linf_female"]
    populations = (
        pd.read_csv(folder / "coast_km.csv")
        .melt("region", value_name="coast_km", var_name="species")
        .dropna()
    )
    density = dict(zip(species["species"], generator.lognormal(-0.5, 0.4, len(species)), strict=True))
    scatter = generator.lognormal(0, 0.12, len(populations))
    populations["tonnes"] = populations["coast_km"] * populations["species"].map(density) * scatter
    shape = {1974: 0.005, 1988: 0.03, 2003: 0.085, 2008: 0.05, 2013: 0.025}
    catch = pd.concat(
        catches(years, "gillnet", {year: share * tonnes for year, share in shape.items()}, generator).assign(
            region=region
        )
        for region, tonnes in populations.groupby("region", sort=False)["tonnes"].sum().items()
    )[["year", "region", "catch"]]
    sampled = populations[["region", "species"]].assign(year=2010)
    model = model_of("queensland") | {
        "species": species,
        "populations": populations,
        "unfished_vulnerable_biomass": {"column": "tonnes"},
        "catch": catch,
        "index": design(year=range(1988, 2014), region=catch["region"].unique()).assign(index=1.0, cv=0.1),
        "species_compositions": sampled.assign(count=150),
    }
    model["lengths"]["table"] = sampled.assign(length=100, count=200)
    del model["recruits_per_habitat"], model["habitat"], model["neighbours"]
    _, logistic, dome = model["fleets"]["gillnet"]["selectivity"]
    logistic |= {"l50": {"column": "middle"}, "width": {"column": "width"}}
    dome |= {"peak": {"column": "middle"}, "width": {"column": "width"}}
    simulated = sk.simulate_population(sk.fit_population(**model))
    return {
        "catch": catch,
        "index": simulated["index"][["year", "region", "index"]].round(3).assign(cv=0.1),
        "lengths": counted(simulated["lengths"]).drop(columns=["fleet", "sex"]),
        "species_counts": counted(simulated["species_compositions"]).drop(columns="fleet"),
    }
