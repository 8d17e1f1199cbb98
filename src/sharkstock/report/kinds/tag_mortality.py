"""The page of a tag mortality analysis."""

from collections.abc import Iterator, Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, rows_by
from sharkstock.report.wording import listed, percent, with_interval

_MOST_PANELS = 12
_AXIS = "Fishing mortality (per year)"


def _by(result: Result) -> list[str]:
    return groupings(result, "year", "age", "fleet")


def _rates(result: Result, *labels: str) -> pd.DataFrame:
    rows = rows_by(result, "f", *_by(result), *labels)
    return rows if set(labels) <= set(rows) else rows.iloc[:0]


def findings(result: Result) -> Iterator[str]:
    by = _by(result)
    fleets, years, ages = (dict(groups(_rates(result, label), *by)) for label in ("fleet", "year", "age"))
    has_fates = (result.estimates["quantity"] == "capture_rate").any()
    for name, rows in groups(_rates(result), *by):
        row, start = rows.iloc[0], f"{name}: " * bool(name)
        released, returned = (result.row(count, **row[by].to_dict()) for count in ("releases", "recaptures"))
        yield (
            f"{start}Fishing mortality of the tagged animals was {with_interval(row, unit='a year')}, "
            f"from {returned['estimate']:,.0f} recaptures of {released['estimate']:,.0f} releases."
        )
        if has_fates:
            caught = with_interval(result.row("capture_rate", **row[by].to_dict()), unit="a year")
            yield f"{start}Counting those that were let go and lived, they were caught at a rate of {caught}."
        if not row["estimate"] > 0:
            continue
        for label, found in (("age", ages), ("year", years)):
            if name in found and found[name]["estimate"].nunique() > 1:
                top = found[name][found[name]["estimate"] == found[name]["estimate"].max()]
                first, last = top[label].min(), top[label].max()
                when = f"at ages {first} to {last}" if last > first else f"at age {first}"
                when = f"in {first}" if label == "year" else when
                yield f"{start}By {label}, the highest estimate is {when}: {with_interval(top.iloc[0])}."
        if name in fleets and len(fleets[name]) > 1:
            parts = fleets[name].sort_values("estimate", ascending=False)
            shares = zip(parts["fleet"], parts["estimate"] / row["estimate"], strict=True)
            yield f"{start}Of that mortality, {listed(f'{fleet} caused {percent(part)}' for fleet, part in shares)}."
    if not has_fates:
        yield "This assumes that every recaptured animal died. If some were let go, F is lower."


def charts(result: Result) -> Iterator[Chart]:
    if len(_rates(result, "age")):
        caption = "Fishing mortality at age over all years, with 95% intervals."
        yield Chart("f_at_age", caption, partial(_draw_rates, along="age"))
    caption = "Fishing mortality of all tagged ages, with 95% intervals."
    yield Chart("f_by_year", caption, partial(_draw_rates, along="year"))
    if len(_rates(result, "age")):
        caption = "Fishing mortality at age by year. The widest 95% intervals run off the top."
        if len(list(groups(_rates(result, "age", "year"), *_by(result), "year"))) > _MOST_PANELS:
            caption += f" Only the last {_MOST_PANELS} panels are shown."
        yield Chart("f_at_age_by_year", caption, partial(_draw_rates, along="age", split=["year"]))
    yield Chart("tags_at_large", "The estimated number of living animals with a tag.", _draw_at_large)


def _draw_rates(figure: Figure, result: Result, along: str, split: Sequence[str] = ()) -> None:
    by = [*_by(result), *split]
    totals = list(groups(_rates(result, along, *split), *by))[-_MOST_PANELS:]
    by_fleet = _rates(result, along, *split, "fleet")
    fleets = list(dict.fromkeys(by_fleet.get("fleet", [])))
    parts = dict(groups(by_fleet, *by))
    label = "Year" if along == "year" else "Age (years)"
    panels = drawing.panels(figure, [name for name, _ in totals], label, _AXIS)
    for axes, (name, rows) in zip(panels, totals, strict=True):
        x, estimate, lower, upper = rows[[along, "estimate", "lower", "upper"]].astype(float).to_numpy().T
        drawing.whiskers(axes, x, estimate, lower, upper, label="All fleets" if fleets else "")
        for fleet, part in groups(parts.get(name, rows.iloc[:0]), "fleet"):
            style = styles.line_style(fleets.index(fleet))
            axes.plot(part[along], part["estimate"], drawstyle="steps-mid", label=fleet, **style)
        drawing.span_years(axes, rows[along])
        drawing.from_zero(axes)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
    if split:  # one scale for all years, which a thinly tagged age must not set
        top = 2 * max(rows["estimate"].fillna(0).max() for _, rows in totals)
        for axes in panels:
            axes.set_ylim(0, top or None)


def _draw_at_large(figure: Figure, result: Result) -> None:
    series = list(groups(result.tables["steps"], *_by(result)))[:_MOST_PANELS]
    for axes, rows in drawing.panel_each(figure, series, "Year", "Tags at large"):
        time = rows["calendar_year"] + (rows["month"] - 1) / 12
        axes.plot(time, rows["at_large"], ".-", color=styles.BLUE)
        drawing.from_zero(axes)


def tables(result: Result) -> Iterator[Table]:
    for label in ("year", "age", "fleet"):
        if len(rows := _rates(result, label)):
            yield Table(f"Fishing mortality by {label}", rows.dropna(axis=1, how="all"))
    if has_rows(result, "age_groups"):
        title = "Years at large and raised recaptures behind each group of ages"
        yield Table(title, result.tables["age_groups"], "age_groups")
