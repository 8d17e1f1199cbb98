"""The page of a composition analysis."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, series
from sharkstock.report.wording import percent, rounded

_MOST_PANELS = 16


def findings(result: Result) -> Iterator[str]:
    means, coverage = series(result, "mean_length"), series(result, "coverage")
    measured, worth = (series(result, name)["estimate"].sum() for name in ("measured", "sample_size"))
    yield (
        f"{measured:,.0f} measured animals give compositions for {len(means)} year{'s' * (len(means) > 1)}, "
        f"with a total sample size of {worth:,.0f}."
    )
    ends = means.iloc[[0, -1]].drop_duplicates("year").to_dict("records")
    lengths = " and ".join(f"{rounded(row['estimate'])} cm in {row['year']}" for row in ends)
    yield f"The mean length of the catch was {lengths}."
    least = coverage.sort_values("estimate").iloc[0]
    if least["estimate"] < 1:
        yield f"Coverage is lowest in {least['year']}: sampled strata took {percent(least['estimate'])} of the catch."


def charts(result: Result) -> Iterator[Chart]:
    which = f"{_MOST_PANELS} of the years" if len(series(result, "measured")) > _MOST_PANELS else "each year"
    yield Chart("compositions", f"The raised lengths of the catch in {which}.", _draw_compositions)


def _draw_compositions(figure: Figure, result: Result) -> None:
    years = list(groups(result.tables["lengths"], "year"))
    years = [years[at] for at in np.unique(np.linspace(0, len(years) - 1, _MOST_PANELS).round().astype(int))]
    titles = [year for year, _ in years]
    panels = drawing.panels(figure, titles, "Length bin (cm)", "Share of the catch", columns=4)
    top = max(rows["count"].max() / rows["count"].sum() for _, rows in years)
    for axes, (_, rows) in zip(panels, years, strict=True):
        for sex, part in groups(rows, "sex"):
            share = part["count"] / rows["count"].sum()
            axes.plot(part["length"], share, label=sex.capitalize() or "Unsexed", **styles.sex_style(sex))
        axes.set_ylim(0, 1.06 * top)
        drawing.as_percent(axes.yaxis)


def tables(result: Result) -> Iterator[Table]:
    wide = result.estimates.pivot_table("estimate", "year", "quantity", sort=False)
    wide = wide.astype({"measured": int}).rename(columns={"mean_length": "mean_length (cm)"})
    yield Table("By year", wide.rename_axis(columns=None).reset_index())
    yield Table("Strata, and their shares of each year's composition", result.tables["strata"], "strata")
