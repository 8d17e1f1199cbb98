"""The tables of a population model's page."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sharkstock.core.results import VALUE_COLUMNS, Result
from sharkstock.report.chains import mixing_columns
from sharkstock.report.kinds.population import bridge, effort, several_summaries, targets, variation
from sharkstock.report.kinds.population.structure import divisions, is_assessed, is_mixed
from sharkstock.report.page import Table
from sharkstock.report.selection import has_rows, rows_by, series
from sharkstock.report.titles import REFERENCE_POINTS
from sharkstock.report.wording import as_given, bracketed, number, percent, rounded

RECENT_YEARS = 10
_DEVIATES = ("standard_deviate", "catch_deviate")

_PRECAUTIONARY = {"msy": "Precautionary MSY", "f_msy": "Precautionary fishing mortality"}


def tables(result: Result) -> Iterator[Table]:
    yield from bridge.tables(result)
    note = "These are for all populations together." if divisions(result) else ""
    yield Table("Reference points", _reference_points(result), note=note)
    yield from targets.tables(result)
    yield from several_summaries.tables(result)
    if is_assessed(result):
        note = "Biomass and spawning output are at the start of the year. 95% intervals are in brackets."
        yield Table("Recent years", _recent_years(result), note=note)
    if has_rows(result, "initial_catch_fit"):
        rows = result.tables["initial_catch_fit"][["fleet", "observed", "expected", "unit", "residual"]]
        note = "The yearly catch that was given, and that of the equilibrium from which the model starts."
        yield Table("Catch before the first year", rows, "initial_catch_fit", note)
    if has_rows(result, "ballpark_fit"):
        names = {"observed": "Ballpark F", "expected": "F in the model", "sd_log": "SD of its log"}
        rows = result.tables["ballpark_fit"][["year", *names, "residual"]].rename(columns=names)
        note = "The fishing mortality (F, per year) that was thought likely. It acts as a prior."
        yield Table("Ballpark F", rows, "ballpark_fit", note)
    yield from effort.tables(result)
    yield from variation.tables(result)
    if has_rows(result, "parameters"):
        yield from _parameters(result.tables["parameters"])
    if has_rows(result, "likelihood") and (is_assessed(result) or _has_data(result)):
        note = "Smaller is a closer fit. Compare models of the same data, not one source with another."
        yield Table(
            "Likelihood by source", _likelihood(result.tables["likelihood"]), "likelihood", note, limit=200
        )


def _has_data(result: Result) -> bool:
    return any(name.endswith("_fit") for name in result.tables)


def _rounded_values(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {name: rows[name].map(rounded) for name in ("estimate", "se", "lower", "upper")}


def _reference_points(result: Result) -> pd.DataFrame:
    titles = REFERENCE_POINTS | (_PRECAUTIONARY if is_mixed(result) else {})
    rows = pd.concat([rows_by(result, name) for name in titles])
    rows = rows.assign(**_rounded_values(rows))
    return rows.assign(quantity=rows["quantity"].map(titles))[["quantity", *VALUE_COLUMNS]]


def _recent_years(result: Result) -> pd.DataFrame:
    columns = {"Dead catch (t)": result.tables["catch"].groupby("year")["dead_weight"].sum().map(number)}
    for title, quantity, show in (
        ("Biomass (t)", "biomass", rounded),
        ("Spawning output, of unfished", "depletion", percent),
        ("F ÷ F at MSY", "f_ratio", lambda ratio: f"{ratio:.2f}"),
    ):
        rows = series(result, quantity).dropna(subset="estimate").tail(RECENT_YEARS)
        columns[title] = pd.Series(bracketed(rows, show), index=rows["year"].to_numpy(int), dtype=object)
    return pd.DataFrame(columns).sort_index().tail(RECENT_YEARS).rename_axis("year").reset_index()


def _parameters(rows: pd.DataFrame) -> Iterator[Table]:
    fixed = rows["status"] == "fixed"
    # Dozens of deviations would push the parameters that matter off the end of the table.
    free = rows[~fixed]
    free = free.iloc[np.argsort(free["parameter"].str.startswith(_DEVIATES), kind="stable")]
    bounds = [
        f"{as_given(lower, 3)} to {as_given(upper, 3)}" if np.isfinite([lower, upper]).any() else ""
        for lower, upper in free[["lower_bound", "upper_bound"]].to_numpy(float)
    ]
    shown = free["parameter"].str.replace("[", " [", n=1).to_frame()  # so that long names can wrap
    shown = shown.assign(**_rounded_values(free), **mixing_columns(free), bounds=bounds, prior=free["prior"])
    shown.loc[free["status"] == "at bound", "se"] = "AT BOUND"
    yield Table("Estimated parameters", shown, "parameters", limit=80)
    values = rows.loc[fixed, ["parameter"]].assign(value=rows.loc[fixed, "estimate"].map(as_given))
    yield Table("Fixed parameters", values, "parameters", "These are taken as known.", limit=30)


def _likelihood(rows: pd.DataFrame) -> pd.DataFrame:
    column = "negative_log_likelihood"
    total = pd.DataFrame({"source": ["Total"], column: [rows[column].sum(skipna=False)]})
    rows = pd.concat([rows, total], ignore_index=True)
    texts = rows[column].map(lambda value: f"{value:,.2f}".replace("-", "−"))
    return rows.drop(columns=column).assign(**{"Negative log-likelihood": texts})
