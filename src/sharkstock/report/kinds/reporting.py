"""The page of a tag reporting analysis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_columns, label_text
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, rows_by, rows_of
from sharkstock.report.wording import bracketed, heading, percent, rounded, with_interval


def findings(result: Result) -> Iterator[str]:
    overall, tags = result.row("reporting_rate"), result.row("tags_returned")["estimate"]
    yield (
        f"Fishers reported {with_interval(overall, percent)} of the tags that they caught, judging by "
        f"{tags:,.0f} returns from {rounded(result.row('catch')['estimate'])} t of catch."
    )
    for name in label_columns(result.estimates):
        rows = rows_by(result, "reporting_rate", name).sort_values("estimate")
        if rows["estimate"].nunique() > 1:
            low, high = (
                f"{with_interval(row, percent)} in {row[name]}" for row in (rows.iloc[0], rows.iloc[-1])
            )
            yield f"By {name}, the rate runs from {low} to {high}."


def charts(result: Result) -> Iterator[Chart]:
    yield Chart("reporting", "The share of recaptured tags that were reported, with 95% intervals.", _draw)


def _draw(figure: Figure, result: Result) -> None:
    names = label_columns(result.estimates)
    along = "year" if "year" in names else names[-1] if names else ""
    cells = groups(rows_by(result, "reporting_rate", *names), *(name for name in names if name != along))
    for axes, rows in drawing.panel_each(figure, cells, heading(along), "Tags reported"):
        labels = rows[along].map(label_text).tolist() if along else ["All fishers"]
        x = rows["year"].to_numpy(float) if along == "year" else np.arange(len(rows))
        drawing.whiskers(axes, x, rows["estimate"], rows["lower"], rows["upper"], styles.BLUE, "Estimate")
        drawing.level(axes, result.row("reporting_rate")["estimate"], styles.GREY, label="Overall rate")
        if along != "year":
            axes.set_xticks(x, labels)
        axes.set(xlim=(x.min() - 0.5, x.max() + 0.5), ylim=(0, 1.03))
        drawing.as_percent(axes.yaxis)


def tables(result: Result) -> Iterator[Table]:
    rates, catch, tags = (rows_of(result, name) for name in ("reporting_rate", "catch", "tags_returned"))
    shown = {
        heading(name): [label_text(each) or "All" for each in rates[name]] for name in label_columns(rates)
    }
    shown["Catch (t)"] = catch["estimate"].map(rounded).tolist()
    shown["Tags returned"] = tags["estimate"].map("{:,.0f}".format).tolist()
    shown["Reporting rate"] = bracketed(rates, percent)
    yield Table("Reporting rates", pd.DataFrame(shown), note="95% intervals are in brackets.")
