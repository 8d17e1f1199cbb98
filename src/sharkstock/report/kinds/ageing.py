"""The page of an ageing analysis."""

from calendar import month_abbr
from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_columns
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, known, pooled, rows_by
from sharkstock.report.wording import number, p_equals, with_interval


def _percent(value: float) -> str:
    return f"{value:.1f}%"


def findings(result: Result) -> Iterator[str]:
    aged, oldest = result.value("sharks_aged"), known(result, "oldest_age")
    eldest = "" if oldest is None else f"; the oldest has {oldest['estimate']:g} band pairs"
    yield f"{aged:,.0f} of {len(result.tables['ages']):,} sharks have a consensus age{eldest}."
    if known(result, "ape") is not None:
        agreement, ape, acv = (
            with_interval(result.row(name), _percent) for name in ("percent_agreement", "ape", "acv")
        )
        yield f"The readers agree exactly on {agreement} of {result.value('sharks_compared'):,.0f} sharks."
        yield f"Their average percent error (APE) is {ape}, and their average CV {acv}."
    if (older := known(result, "ape_without_zeros")) is not None:
        yield f"Without the sharks that all readers counted as 0, APE is {with_interval(older, _percent)}."
    for _, row in rows_by(result, "mean_difference", "reader", "versus").iterrows():
        if "reader" in row:
            p = result.row("symmetry_p", reader=row["reader"], versus=row["versus"], test="evans_hoenig")
            verdict = "are not symmetric, a sign of bias" if p["estimate"] < 0.05 else "show no clear bias"
            difference = with_interval(row, lambda value: number(value, 2), "bands")
            yield (
                f"The count of {row['versus']} less that of {row['reader']} averages {difference}. "
                f"Their disagreements {verdict} (Evans–Hoenig test, {p_equals(p['estimate'])})."
            )
    if (rate := known(result, "bands_per_year")) is not None:
        yield f"Marked sharks formed {with_interval(rate, unit='band pairs a year')}."
    if (start := known(result, "band_start_day")) is not None:
        day = date(2001, 1, 1) + timedelta(start["estimate"] - 1)
        together = result.row("band_start_concentration")["estimate"] >= 0.5
        when = f"around {day.day} {day:%B}" if together else "at dates scattered through the year"
        yield f"Their opaque bands began {when}."
    if (edge := known(result, "edge_p")) is not None:
        verdict = "changes" if edge["estimate"] < 0.05 else "does not clearly change"
        yield f"The type of edge {verdict} with the month ({p_equals(edge['estimate'])})."


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "age_bias"):
        caption = (
            "Differences between readers. Circles grow with the number of sharks. Points are means, "
            "with 95% intervals where there are at least five sharks."
        )
        yield Chart("age_bias", caption, _age_bias)
    if has_rows(result, "marked"):
        caption = "Band pairs formed after a chemical mark, against time at liberty."
        yield Chart("marked_bands", caption, _marked)
    if has_rows(result, "band_timing"):
        caption = "When each marked band pair formed, if it grew evenly for a year."
        yield Chart("band_timing", caption, _timing)
    if "edge" in result.estimates:
        yield Chart("edges", "Types of edge by month, with the number of sharks under each month.", _edges)


def tables(result: Result) -> Iterator[Table]:
    rows = result.estimates
    rows = rows[~rows["quantity"].isin(["percent_edge", "edges_read"])].dropna(axis=1, how="all")
    yield Table("Estimates", rows.sort_values(label_columns(rows), na_position="first", kind="stable"))


def _age_bias(figure: Figure, result: Result) -> None:
    by = groupings(result, "reader", "versus")
    means, cells = (
        [rows for _, rows in groups(pooled(result.tables[name], by), "reader", "versus")]
        for name in ("age_bias", "agreement")
    )
    pairs = [(rows["reader"].iloc[0], rows["versus"].iloc[0]) for rows in means]
    titles = [f"{second} less {first}" for first, second in pairs]
    across = [f"Count of {first} (bands)" for first, _ in pairs]
    made = drawing.panels(figure, titles, across, "Difference (bands)")
    for axes, mean, cell in zip(made, means, cells, strict=True):
        if axes is not made[0]:
            axes.sharey(made[0])
        drawing.level(axes, 0, styles.GREY)
        sizes = 10 + 170 * cell["sharks"] / cell["sharks"].max()
        axes.scatter(cell["count"], cell["versus_count"] - cell["count"], sizes, styles.SKY, alpha=0.5, lw=0)
        lower, upper = (mean[end].where(mean["sharks"] >= 5) for end in ("lower", "upper"))
        drawing.whiskers(axes, mean["count"], mean["estimate"], lower, upper)


def _marked(figure: Figure, result: Result) -> None:
    rows = result.tables["marked"]
    axes = drawing.panel(figure, "Time at liberty (years)", "Band pairs after the mark")
    years = np.array([0, rows["years_at_liberty"].max()])
    slope, intercept = (result.row(name)["estimate"] for name in ("bands_per_year", "bands_intercept"))
    axes.plot(years, intercept + slope * years, color=styles.BLUE, label="Fitted line")
    axes.plot(years, years, "--", color=styles.GREY, label="One a year")
    axes.plot(rows["years_at_liberty"], rows["bands"], label="Recaptures", **styles.point_style(1))


def _timing(figure: Figure, result: Result) -> None:
    rows = result.tables["band_timing"].sort_values("start_day")
    axes = drawing.panel(figure, "Month", "Recaptures, by start date")
    start, place = rows["start_day"], np.arange(len(rows))
    for position, name in enumerate(("opaque", "translucent")):
        for year in (-730, -365, 0):  # what runs past December comes round to January
            style = styles.fill_style(position)
            axes.barh(place, rows[f"{name}_days"], left=start + year, label=name.title(), **style)
        start = start + rows[f"{name}_days"]
    axes.set_xticks(1 + 365 / 12 * (np.arange(12) + 0.5), month_abbr[1:])
    axes.set(xlim=(1, 366), yticks=[])


def _edges(figure: Figure, result: Result) -> None:
    axes, below = drawing.panel(figure, "", "Sharks (%)"), 0.0
    for position, (edge, rows) in enumerate(groups(rows_by(result, "percent_edge", "month", "edge"), "edge")):
        months, share = rows["month"].to_numpy(float), rows["estimate"].to_numpy()
        axes.bar(months, share, bottom=below, label=edge, **styles.fill_style(position))
        below = below + share
    read = rows_by(result, "edges_read", "month").set_index("month")["estimate"]
    axes.set_xticks(range(1, 13), [f"{month_abbr[at]}\n{read.get(at, 0):.0f}" for at in range(1, 13)])
    axes.set(xlim=(0.4, 12.6), ylim=(0, 100))
