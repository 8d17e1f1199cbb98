"""A catch-rate model with 300 random vessels: a race against glmmTMB, and 2 million simulated records."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from bench_cpue import logbook
from measuring import Measured, command, require_r, run_study, seconds

import sharkstock as sk

STUDY = """
format = 1
title = "A simulated logbook"

[tables.logbook]
file = '{file}'

[cpue.whaler]
table = "logbook"
model = "negative_binomial"
terms = ["block", "month"]
random = ["vessel"]
"""

# Only the call of glmmTMB is timed. Our time includes the steps, the checks of the records and every table.
GLMMTMB = """
files <- commandArgs(TRUE)
records <- read.csv(files[1])
library(glmmTMB)
taken <- system.time(fit <- glmmTMB(
  catch ~ 0 + factor(year) + factor(block) + factor(month) + (1 | vessel) + offset(log(effort)), records, nbinom2,
  sparseX = c(cond = TRUE)))
index <- exp(fixef(fit)$cond[seq_along(unique(records$year))])
write.csv(data.frame(index = index / mean(index), seconds = taken[["elapsed"]]), files[2])
"""


def counts(records: int) -> pd.DataFrame:
    table = logbook(records, 300)
    effort, animals = (
        (table["net_length"] * table["hours"]).round(1),
        (100 * table["catch"]).round().astype(int),
    )
    return table[["year", "month", "vessel", "block"]].assign(effort=effort, catch=animals)


def race(folder: Path, rounds: int) -> Iterator[Measured]:
    require_r("glmmTMB")
    table = counts(100_000)
    script, records, answer = (folder / name for name in ("mixed.R", "race.csv", "answer.csv"))
    table.to_csv(records, index=False)
    script.write_text(GLMMTMB, encoding="utf-8")
    command("Rscript", script, records, answer)
    theirs = pd.read_csv(answer)

    def ours() -> pd.Series:
        result = sk.standardise_cpue(
            table, model="negative_binomial", terms=["block", "month"], random="vessel"
        )
        return result.tables["index"]["index"]

    gap = np.abs(ours() / theirs["index"] - 1).max(skipna=False)
    yield Measured("100,000 records, largest relative difference from glmmTMB's index", gap, "", 1e-3)
    taken, their_time = seconds(ours, rounds), theirs["seconds"][0]
    detail = f"{taken:.3g} s against {their_time:.3g} s"
    yield Measured(
        "100,000 records and 300 random vessels, speed against glmmTMB",
        their_time / taken,
        "×",
        5,
        True,
        detail,
    )


def large(folder: Path) -> Iterator[Measured]:
    file, study = folder / "logbook.csv", folder / "study.toml"
    counts(2_000_000).to_csv(file, index=False)
    study.write_text(STUDY.format(file=file), encoding="utf-8")
    taken, memory = run_study(study)
    yield Measured("2 million records and 300 random vessels, from CSV to report", taken, "s", 120)
    yield Measured("2 million records and 300 random vessels, peak memory", memory, "GB", 4)


def measure(folder: Path, rounds: int) -> Iterator[Measured]:
    yield from large(folder)
    yield from race(folder, rounds)
