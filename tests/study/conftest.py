"""A toy kind of analysis, and a way to write studies that use it."""

import sys
from types import SimpleNamespace
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pytest
from pydantic import PlainValidator

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import central, draws_of
from sharkstock.core.errors import refuse
from sharkstock.core.inputs import Number, Table, result_of
from sharkstock.core.progress import track
from sharkstock.core.results import Check, Result, tidy_estimates
from sharkstock.core.settings import Settings
from sharkstock.study.kinds import KINDS


class Toy(Settings):
    """value − minus + the table's weights + noise."""

    value: Number = 0.0
    minus: Number = 0.0
    noise: float = 0.0
    table: Table | None = None
    after: Annotated[Result, result_of("toy")] | None = None
    rows: Annotated[object, PlainValidator(lambda name, info: info.context.table(name))] = None
    label: str = "all"
    extra: list[str] = []  # noqa: RUF012
    outcome: Literal["fine", "doubtful", "unhealthy", "refuse", "crash", "interrupt", "bad_check"] = "fine"


def prepare(toy, problems):
    if toy.outcome == "bad_check":
        raise ZeroDivisionError("division by zero")
    if toy.outcome == "doubtful":
        problems.warn("the weights look like grams.")
    total = 0.0
    if toy.table is not None:
        total = toy.table["weight"].astype(float).sum()
        toy.table["weight"] = 0  # a careless analysis must not reach the next one
    return toy, total


def compute(prepared, stream):
    toy, total = prepared
    for _ in track(range(2), "Adding [up]"):
        pass
    if toy.outcome == "refuse":
        raise refuse("value", "is too small.\nRaise it.")
    if toy.outcome == "crash":
        raise RuntimeError(f"lost {__file__}\nsecond line")
    if toy.outcome == "interrupt":
        raise KeyboardInterrupt
    draws = draws_of(toy.value, stream.draws) - draws_of(toy.minus, stream.draws) + total
    draws += toy.noise * stream.generator().normal(size=stream.draws)
    estimate = central(toy.value) - central(toy.minus) + total
    rows = {"quantity": ["value", "share"], "group": [None, toy.label], "estimate": [estimate, 1 / 3]}
    rows["unit"] = ["t", ""]
    status = "failed" if toy.outcome == "unhealthy" else "passed"
    return Result(
        "toy",
        tidy_estimates(pd.DataFrame(rows)),
        {name: pd.DataFrame({"year": [2001, 2002], "catch": [np.pi, -1.5]}) for name in toy.extra},
        pd.DataFrame({"value": draws}),
        (Check("gradient", status, "Try other start values."),),
        notes=("Added up.",) if toy.rows is None else (f"Read {len(toy.rows.estimates)} rows.",),
    )


@pytest.fixture(autouse=True)
def fitted(monkeypatch):
    """Registers the kind `toy`, and lists the analyses that were computed."""
    names = []

    def counted(prepared, stream):
        names.append(stream.name)
        return compute(prepared, stream)

    monkeypatch.delenv("SHARKSTOCK_DEBUG", raising=False)
    monkeypatch.setitem(KINDS, "toy", "toy_kind")
    monkeypatch.setitem(
        sys.modules, "toy_kind", SimpleNamespace(ANALYSIS=Analysis("toy", Toy, prepare, counted))
    )
    return names


@pytest.fixture
def study(tmp_path):
    """Writes a study, whose lines may be separated by " | ", beside a small table."""
    (tmp_path / "weights.csv").write_text("sex,weight\nfemale,2\nmale,3\n", encoding="utf-8")

    def write(text):
        path = tmp_path / "study.toml"
        path.write_text(text.replace(" | ", "\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def out(tmp_path):
    return tmp_path / "results"
