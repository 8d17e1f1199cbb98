"""Simulated tagging of a sandbar-like shark off Western Australia, followed animal by animal."""

import numpy as np
import pandas as pd
from simulations.sandbar_biology import GROWTH

M, SHEDDING, REPORTING = 0.1, 0.05, 0.7
START, YEARS = np.datetime64("2000-07-01"), 6
FLEETS = np.array(["temperate_gillnet", "northern_longline"])

#: Latitudes and longitudes along the shelf, from Cape Leeuwin to the Kimberley.
SHELF = (
    [-34.5, -32.0, -29.0, -26.0, -24.0, -22.0, -21.0, -20.0, -19.0, -17.5, -16.0],
    [114.6, 115.2, 114.3, 112.7, 112.8, 113.5, 114.5, 116.0, 119.0, 121.3, 122.2],
)


def fishing(age: np.ndarray) -> np.ndarray:
    """The true F of each fleet: gillnets take the young, and longlines the older."""
    band = np.digitize(age, [3, 6, 9, 12, 18])
    return np.array([[0.02, 0.06, 0.07, 0.035, 0.005, 0], [0, 0, 0.01, 0.015, 0.02, 0.02]])[:, band]


def _position(latitude: np.ndarray, generator: np.random.Generator) -> dict[str, np.ndarray]:
    offshore = generator.uniform(0, 0.3, len(latitude))
    return {
        "latitude": latitude.round(2),
        "longitude": (np.interp(latitude, *SHELF) - offshore).round(2),
        "region": np.array(["south", "west", "north"])[np.digitize(latitude, [-32, -26])],
    }


def tables() -> dict[str, pd.DataFrame]:
    generator, count, end = np.random.default_rng(5), 2500, round(365.25 * YEARS)
    released = np.sort(generator.integers(0, 4 * 365, count))
    age = np.floor(generator.triangular(0, 5, 25, count)) + (released / 365.25 + 4 / 12) % 1  # born in March
    caught, fleet, at_large = np.full(count, np.nan), np.zeros(count, int), np.ones(count, bool)
    for day in range(end):
        rates = np.vstack([fishing(age + (day - released) / 365.25), np.full(count, M + SHEDDING)])
        waits = generator.exponential(365.25, rates.shape) / np.maximum(rates, 1e-12)
        ended, fate = at_large & (day > released) & (waits.min(axis=0) < 1), waits.argmin(axis=0)
        reported = ended & (fate < len(FLEETS)) & (generator.random(count) < REPORTING)
        caught[reported], fleet[reported] = day, fate[reported]
        at_large &= ~ended
    years = (caught - released) / 365.25
    length = GROWTH.length(age) * generator.normal(1, 0.03, count)
    increment = (
        (GROWTH.values["linf"] - length)
        * -np.expm1(-GROWTH.values["k"] * years)
        * generator.normal(1, 0.25, count)
    )
    latitude = generator.normal(np.interp(age, [4, 18], [-31.5, -21]), 2.2)
    moved = np.where(fleet == 0, generator.uniform(-34.4, -26.5, count), generator.uniform(-22, -16.2, count))
    nearby = latitude + generator.normal(0.3 * years, 0.2 + np.sqrt(years))
    on_grounds = np.where(fleet == 0, (nearby > -34.4) & (nearby < -26.5), (nearby > -22) & (nearby < -16.2))
    latitude = np.where((latitude < -34.4) | (latitude > -16.2), generator.uniform(-33, -18, count), latitude)
    release = {
        "date": START + released,
        "length": (length + generator.normal(0, 1, count)).round(),
        **_position(latitude, generator),
    }
    recapture = {
        "date": START + np.nan_to_num(caught).astype(int),
        "length": (length + increment + generator.normal(0, 2, count)).round(),
        **_position(np.where(on_grounds, nearby, moved), generator),
        "fleet": FLEETS[fleet],
    }
    tags = pd.concat(
        [
            pd.DataFrame({"tag": [f"S{number:04}" for number in range(1, count + 1)]}),
            pd.DataFrame({"sex": generator.choice(["female", "male"], count)}),
            pd.DataFrame(release).add_prefix("release_"),
            pd.DataFrame(recapture).add_prefix("recapture_")[np.isfinite(caught)],
        ],
        axis=1,
    )
    return {"tags": tags.astype({"release_length": "Int64", "recapture_length": "Int64"})}
