"""The page of a litter analysis."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, known, pooled
from sharkstock.report.wording import heading, p_equals, percent, with_interval

_MOST_PANELS = 12
_TITLES = {
    "tests": "Tests",
    "sex_ratios": "Female share of the sample, tested against 1:1",
    "sizes": "Lengths of the sample (cm)",
    "size_tests": "Kolmogorov-Smirnov tests of length, with Holm's adjustment",
}


def _by(result: Result) -> list[str]:
    return groupings(result, "month")


def _pooled(result: Result, table: str) -> pd.DataFrame:
    return pooled(result.tables.get(table, pd.DataFrame()), _by(result))


def findings(result: Result) -> Iterator[str]:
    if (mean := known(result, "litter_size")) is not None:
        names = "litters", "smallest_litter", "largest_litter"
        count, least, most = (result.row(name)["estimate"] for name in names)
        yield (
            f"The mean litter is {with_interval(mean, unit='pups')}, from {count:,.0f} "
            f"litter{'s' * int(count > 1)} of {least:.0f} to {most:.0f}."
        )
    for test in _pooled(result, "tests").to_dict("records"):
        if test["hypothesis"] == "no_slope":
            slope = result.row("slope")
            trend = "rises" if slope["estimate"] > 0 else "falls"
            yield (
                f"Litter size {trend if test['p_value'] < 0.05 else 'does not clearly change'} with the mother's "
                f"length ({p_equals(test['p_value'])}): the slope is {with_interval(slope, unit='pups per cm')}."
            )
        elif test["hypothesis"] == "even_embryo_sexes":
            verdict = "differs" if test["exact_p_value"] < 0.05 else "does not clearly differ"
            yield (
                f"Females are {with_interval(result.row('female_share'), percent)} of embryos, which {verdict} "
                f"from half (exact {p_equals(test['exact_p_value'])})."
            )
        else:
            verdict = "differs" if test["p_value"] < 0.05 else "does not clearly differ"
            yield f"The sample's sex ratio {verdict} by {test['factor']} ({p_equals(test['p_value'])})."
    for factor, pairs in groups(_pooled(result, "size_tests"), "factor"):
        least = pairs["adjusted_p_value"].min()
        verdict = "differs" if least < 0.05 else "does not clearly differ"
        yield f"Size composition {verdict} by {factor} (smallest adjusted {p_equals(least)})."


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "litters"):
        yield Chart("litter_sizes", "The number of litters of each size.", _draw_sizes)
    if has_rows(result, "curves"):
        caption = "Litter size against the mother's length, with the fitted line and its 95% interval."
        yield Chart("litter_at_length", caption, _draw_lines)
    if has_rows(result, "months"):
        yield Chart("months", "Monthly means ± one standard deviation, with sample sizes.", _draw_months)
    if has_rows(result, "sex_ratios"):
        yield Chart("sex_ratios", "The female share of the sample, with 95% intervals.", _draw_sex_ratios)
    if has_rows(result, "size_composition"):
        yield Chart("size_composition", "The lengths of all animals sampled.", _draw_composition)


def _draw_sizes(figure: Figure, result: Result) -> None:
    counts = result.tables["litters"]["litter_size"].value_counts()
    axes = drawing.panel(figure, "Pups in the litter", "Litters", height=2.0)
    axes.bar(counts.index, counts, color=styles.BLUE)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _draw_lines(figure: Figure, result: Result) -> None:
    by, litters = _by(result), result.tables["litters"]
    curves = list(groups(result.tables["curves"], *by))[:_MOST_PANELS]
    points = {**dict(groups(litters, *by)), "": litters}
    titles = [label or "All litters" * bool(by) for label, _ in curves]
    panels = drawing.panels(figure, titles, "Mother's length (cm)", "Pups in the litter")
    for axes, (label, curve) in zip(panels, curves, strict=True):
        rows = points[label]
        axes.plot(rows["length"], rows["litter_size"], "o", color=styles.GREY, ms=4, alpha=0.6)
        drawing.band(axes, curve, "length")
        axes.set(xlim=panels[0].get_xlim(), ylim=(0, 1.1 * litters["litter_size"].max()))


def _draw_months(figure: Figure, result: Result) -> None:
    measures = list(groups(_pooled(result, "months"), "quantity"))
    labels = [f"{heading(name)} (cm)" for name, _ in measures]
    for axes, rows in drawing.panel_each(figure, [("", rows) for _, rows in measures], "Month", labels):
        low, high = (rows["mean"] + sign * rows["sd"].fillna(0) for sign in (-1, 1))
        drawing.whiskers(axes, rows["month"], rows["mean"], low, high, styles.BLUE)
        for month, top, count in zip(rows["month"], high, rows["count"], strict=True):
            axes.annotate(f"{count:,}", (month, top), (0, 4), textcoords="offset points", ha="center", size=7)
        axes.set_xticks(range(1, 13), list("JFMAMJJASOND"))
        axes.set(xlim=(0.5, 12.5), ylim=(0, 1.15 * high.max()))


def _draw_sex_ratios(figure: Figure, result: Result) -> None:
    rows = _pooled(result, "sex_ratios")
    names = [f"{factor}: {level}" for factor, level in zip(rows["factor"], rows["level"], strict=True)]
    axes, places = drawing.named_rows(figure, names, "Female share"), range(len(rows))
    axes.hlines(places, rows["lower"], rows["upper"], color=styles.BLUE)
    axes.plot(rows["estimate"], places, "o", color=styles.BLUE)
    axes.axvline(0.5, color=styles.INK, linestyle="--", linewidth=1)
    axes.set_xlim(0, 1)
    drawing.as_percent(axes.xaxis)


def _draw_composition(figure: Figure, result: Result) -> None:
    classes = _pooled(result, "size_composition")
    titled = classes.assign(title=classes["factor"].astype(str) + ": " + classes["level"].astype(str))
    width = classes["width"].iloc[0]
    for axes, rows in drawing.panel_each(figure, groups(titled, "title"), "Length (cm)", "Animals"):
        axes.bar(rows["length"], rows["count"], width, align="edge", color=styles.BLUE, ec="white", lw=0.4)
        axes.set_xlim(classes["length"].min() - width, classes["length"].max() + 2 * width)


def tables(result: Result) -> Iterator[Table]:
    yield Table("Estimates", result.estimates)
    for name, title in _TITLES.items():
        if has_rows(result, name):
            yield Table(title, result.tables[name], name)
