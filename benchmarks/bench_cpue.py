"""Cleaning and standardising a simulated logbook, and a race against R's glm."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import Measured, command, require_r, run_study, seconds

import sharkstock as sk

STUDY = """
format = 1
title = "A simulated logbook"

[tables.logbook]
file = '{file}'

[logbook.gillnet]
table = "logbook"
effort = ["net_length", "hours"]
valid.hours = {{ at_least = 1, at_most = 24, fill = [{{ mean = ["vessel", "year"] }}, {{ mean = "year" }}] }}

[cpue.whaler]
table = "logbook.gillnet"
terms = ["vessel", "block", "month"]
"""

# Only the call of glm is timed.
GLM = """
files <- commandArgs(TRUE)
records <- read.csv(files[1])
taken <- system.time(fit <- glm(
  catch ~ 0 + factor(year) + factor(vessel) + factor(block) + factor(month) + offset(log(net_length * hours)),
  quasipoisson, records))
index <- exp(coef(fit)[seq_along(unique(records$year))])
write.csv(data.frame(index = index / mean(index), seconds = taken[["elapsed"]]), files[2])
"""


def logbook(records: int, vessels: int) -> pd.DataFrame:
    """Thirty years in which better vessels replace poorer ones while the stock falls."""
    random = np.random.default_rng(1)
    year, month, block = (random.integers(0, count, records) for count in (30, 12, 20))
    vessel = ((year / 29 + random.random(records)) * vessels / 2).astype(int)
    power = np.linspace(0, 1.5, vessels) + random.normal(0, 0.3, vessels)
    net_length, hours = random.integers(10, 60, records) / 10, random.integers(4, 16, records)
    rate = np.exp(power[vessel] - 0.03 * year + 0.3 * np.sin(month / 2) + 0.03 * block - 3)
    animals = random.poisson(rate * net_length * hours * random.gamma(2, 0.5, records))
    labels = {"year": 1995 + year, "month": month + 1, "vessel": vessel, "block": block, "species": "whaler"}
    return pd.DataFrame({**labels, "net_length": net_length, "hours": hours, "catch": animals / 100})


def whole_run(records: int, folder: Path) -> tuple[float, float]:
    table, file, study = logbook(records, 1000), folder / "logbook.csv", folder / "study.toml"
    table.loc[::100, "hours"] = 99
    table.to_csv(file, index=False)
    study.write_text(STUDY.format(file=file), encoding="utf-8")
    return run_study(study)


def race(folder: Path, rounds: int) -> Iterator[Measured]:
    require_r()
    table = logbook(100_000, 300)
    script, records, answer = (folder / name for name in ("glm.R", "race.csv", "answer.csv"))
    table.to_csv(records, index=False)
    script.write_text(GLM, encoding="utf-8")
    command("Rscript", script, records, answer)
    theirs, table = pd.read_csv(answer), table.assign(effort=table["net_length"] * table["hours"])

    def ours() -> pd.Series:
        return sk.standardise_cpue(table, terms=["vessel", "block", "month"]).tables["index"]["index"]

    gap = np.abs(ours() / theirs["index"] - 1).max(skipna=False)
    yield Measured("100,000 records, largest relative difference from R's index", gap, "", 1e-5)
    yield Measured(
        "100,000 records, speed against R's glm", theirs["seconds"][0] / seconds(ours, rounds), "×", 20, True
    )


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    tenth, _ = whole_run(200_000, folder)
    taken, memory = whole_run(2_000_000, folder)
    yield Measured("2 million records and 1,000 vessels, from CSV to report", taken, "s", 60)
    yield Measured("2 million records, peak memory", memory, "GB", 3)
    yield Measured("2 million records, time against a tenth of them", taken / tenth, "×", 12)
    yield from race(folder, rounds)
