"""The page of an analysis of growth from tags."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, rows_of
from sharkstock.report.wording import capitalised, listed, number, p_cell, p_equals, with_interval

_PARTS = {
    "growth_rate": "growth rates",
    "measurement_error": "measurement error",
    "variability": "variability in growth",
    "bias": "measurement bias",
    "outliers": "outliers",
    "season": "seasonal growth",
}
_SOURCES = {"tags": ("From tags", styles.BLUE, "-"), "ages": ("From length at age", styles.ORANGE, "--")}


def _by(result: Result) -> list[str]:
    return groupings(result, "length")


def _title(name: str) -> str:
    return capitalised(name) or "All animals"


def findings(result: Result) -> Iterator[str]:
    if not has_rows(result, "comparison"):
        yield "Growth could not be determined from these recaptures. The health checks say why."
        return
    for name, rows in groups(rows_of(result, "growth_rate"), *_by(result)):
        rates = (
            f"{with_interval(row, unit='cm')} from a length of {label_text(row['length'])} cm"
            for _, row in rows.iterrows()
        )
        yield f"{_title(name)}: a year's growth is {listed(rates)}."
    for name, rows in groups(rows_of(result, "linf").dropna(subset="upper"), *_by(result)):
        yield f"{_title(name)}: growth stops at an L∞ of {with_interval(rows.iloc[0], unit='cm')}."
    for _, test in result.tables["comparison"].dropna(subset="p_value").iterrows():
        p, part = test["p_value"], _PARTS[test["part"]]
        what = part if test["change"] == "dropped" else f"a difference in {part} by {listed(_by(result))}"
        yield f"There is {'' if p < 0.05 else 'no clear '}evidence of {what} (likelihood-ratio test, {p_equals(p)})."


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "growth_rates"):
        caption = "A year's growth by starting length, with 95% bands."
        if (result.tables["growth_rates"]["source"] == "ages").any():
            caption += " Tags follow animals of one length and ages those of one age, so the two may differ a little."
        yield Chart("growth_rates", caption, _draw_rates)
    caption = (
        "Standardised residuals. A trend or a fan suggests a missing term; about 95% should lie within ±2."
    )
    yield Chart("residuals", caption, _draw_residuals)


def _draw_rates(figure: Figure, result: Result) -> None:
    table = result.tables["growth_rates"]
    curves = [(_title(name), rows) for name, rows in groups(table, *_by(result))]
    limits = table[["estimate", "lower", "upper"]]
    for axes, rows in drawing.panel_each(figure, curves, "Length (cm)", "Growth (cm a year)"):
        for source, curve in groups(rows, "source"):
            label, colour, dashes = _SOURCES[source]
            drawing.band(axes, curve, "length", color=colour, linestyle=dashes, label=label)
        axes.set_ylim(min(limits.min().min(), 0), 1.06 * limits.max().max())


def _draw_residuals(figure: Figure, result: Result) -> None:
    rows = result.tables["increments"]
    doubtful = rows[rows["outlier_probability"] > 0.5] if "outlier_probability" in rows else rows[:0]
    across = {"release_length": "Length at release (cm)", "years_at_liberty": "Years at liberty"}
    panels = drawing.panels(figure, ["", ""], [*across.values()], "Residual (SDs)")
    for axes, x in zip(panels, across, strict=True):
        axes.plot(rows[x], rows["residual"], "o", color=styles.GREY, alpha=0.6, markersize=3, mew=0)
        if len(doubtful):
            axes.plot(
                doubtful[x], doubtful["residual"], "x", color=styles.VERMILION, label="Probably an outlier"
            )
        drawing.level(axes, 0)


def tables(result: Result) -> Iterator[Table]:
    yield Table("Estimates", result.estimates)
    if has_rows(result, "comparison"):
        tests = result.tables["comparison"]
        changes = tests["part"].map(_PARTS).astype("string").str.capitalize() + " " + tests["change"]
        shown = {
            "Model": changes.fillna("As fitted"),
            "Parameters": tests["parameters"],
            "AIC": tests["aic"].map("{:,.1f}".format, na_action="ignore"),
            "χ²": tests["chi2"].map(number),
            "P": tests["p_value"].map(p_cell),
        }
        note = "Each row makes one change. A lower AIC favours the simpler model."
        yield Table("Simpler models", pd.DataFrame(shown), "comparison", note)
