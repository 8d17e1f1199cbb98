"""Samples of lengths, ages and species beside what the model expects of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population import bubbles
from sharkstock.report.kinds.population.panels import fit_grid, fit_series
from sharkstock.report.kinds.population.structure import EACH, is_conditional, place_of
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows

MOST_POPULATIONS = 6  # with more, regions are added together

_AXES = {"length": ("Length (cm)", "cm"), "age": ("Age (years)", "year")}


def charts(result: Result) -> Iterator[Chart]:
    for measure in _AXES:
        if has_rows(result, f"{measure}_fit") and len(table := _binned(result, measure)):
            yield from _charts(table, measure)
    if has_rows(result, "species_fit"):
        yield Chart(
            "species_fits",
            "The share of each species in the samples, over all years and weighted by sample size, against "
            "the model's. There is a point for each region and fleet; a perfect fit lies on the line.",
            _species,
        )


def _charts(table: pd.DataFrame, measure: str) -> Iterator[Chart]:
    many = _is_crowded(table)
    over = "all years and regions" if many else "all years"
    caption = (
        f"{measure.capitalize()} compositions over {over}, weighted by sample size. Where sexes were "
        "recorded, females are above the axis and males below."
    )
    caption += " A sample's merged end bins are drawn at the innermost of them." * _has_merged_bins(table)
    unsexed = table["sexes"] == "pooled"
    labelled = table.assign(pooled=np.where(unsexed & ~unsexed.all(), "unsexed", ""))
    parts = fit_series(labelled, "pooled", within=["species"] if many else EACH)
    yield from paged(f"{measure}_fits", caption, partial(_summed, measure=measure), parts)
    caption = (
        f"Pearson residuals of the {measure} compositions{f', pooled over {over}' if many else ''}. "
        f"{bubbles.CIRCLES} Females are on the left and males on the right. Patches of one sign are where "
        "the model fits badly."
    )
    parts = fit_series(table, within=() if many else EACH)
    columns = 1 if max(rows["year"].max() - rows["year"].min() for _, rows in parts) > 20 else 2
    draw = _pooled_bubbles if many else partial(_yearly_bubbles, columns=columns)
    most = 3 if many else 5 * columns
    yield from paged(f"{measure}_residuals", caption, partial(draw, measure=measure), parts, most)


def _has_merged_bins(table: pd.DataFrame) -> bool:
    """Whether the samples of one source lack different bins."""
    labels = list(table.filter(["source", "fleet", *EACH, "year", "month", "part", "sexes", "sex"]))
    bins = table.groupby(labels, dropna=False)["length"].agg(["min", "max"])
    return bool((bins.groupby(level="source").nunique() > 1).any(axis=None))


def _is_crowded(table: pd.DataFrame) -> bool:
    labels = [name for name in EACH if name in table]
    return "species" in table and len(table[labels].drop_duplicates()) > MOST_POPULATIONS


def _binned(result: Result, measure: str) -> pd.DataFrame:
    """Ages take the columns of lengths: a bin runs to its source's next age. Conditional ages are left out."""
    table = result.tables[f"{measure}_fit"]
    if measure == "length":
        return table
    bins = table[["source", "age"]].drop_duplicates().sort_values("age")
    bins = bins.assign(length=bins["age"] - 0.5, width=-bins.groupby("source")["age"].diff(-1).fillna(-1))
    return table[~is_conditional(result)].merge(bins, "left")


def summed_density(rows: pd.DataFrame, column: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bin edges and animals per cm over all samples, so that bins of unequal width do not mislead."""
    starts, ends = rows["length"].round(6), (rows["length"] + rows["width"]).round(6)
    edges = np.union1d(starts, ends).astype(float)
    density = (rows[column] * rows["sample_size"] / rows["width"]).to_numpy(float)
    rises, falls = (np.bincount(np.searchsorted(edges, at), density, len(edges)) for at in (starts, ends))
    return edges, np.cumsum(rises - falls)[:-1]


def _summed(figure: Figure, result: Result, parts: Parts, measure: str) -> None:
    label, unit = _AXES[measure]
    for axes, rows in fit_grid(figure, parts, label, f"Share of sample (% per {unit})"):
        total = (rows["observed"] * rows["sample_size"]).sum()
        for sex, part in groups(rows, "sex"):
            scale = (-100 if sex == "male" else 100) / total
            edges, observed = summed_density(part, "observed")
            shade = {"color": styles.sex_style(sex)["color"], "label": f"Observed, {sex or 'unsexed'}"}
            axes.fill_between(edges, scale * np.append(observed, 0), step="post", alpha=0.45, lw=0, **shade)
            expected = scale * summed_density(part, "expected")[1]
            if np.ptp(np.diff(edges)) > 1e-4:  # a line between midpoints would cut across a wide bin
                along, expected = edges.repeat(2)[1:-1], expected.repeat(2)
            else:
                along = (edges[:-1] + edges[1:]) / 2
            (model,) = axes.plot(along, expected, color=styles.INK, linewidth=1.1)
        axes.yaxis.set_major_formatter(lambda at, _: drawing.tick_text(abs(at)))
    drawing.legend(figure, {**dict(sorted(drawing.labelled(figure).items())), "Model": model})


def _yearly_bubbles(figure: Figure, result: Result, parts: Parts, measure: str, columns: int) -> None:
    for axes, rows in fit_grid(figure, parts, "Year", _AXES[measure][0], columns=columns, height=1.6):
        apart = 0.18 * np.diff(rows["time"].unique()).min(initial=1)
        bubbles.draw(axes, rows.assign(x=rows["time"], y=rows["length"] + rows["width"] / 2), apart)
        drawing.span_years(axes, rows["year"])
    bubbles.legend(figure)


def _pooled_bubbles(figure: Figure, result: Result, parts: Parts, measure: str) -> None:
    for axes, rows in drawing.panel_each(figure, parts, "", _AXES[measure][0], columns=1, height=3.0):
        pooled = bubbles.pooled_residuals(rows, ["species", "sex", "length", "width"])
        places, names = pd.factorize(pooled["species"])
        bubbles.draw(axes, pooled.assign(x=places, y=pooled["length"] + pooled["width"] / 2), 0.18)
        axes.set_xticks(range(len(names)), names, rotation=20, ha="right", rotation_mode="anchor")
    bubbles.legend(figure)


def _species(figure: Figure, result: Result) -> None:
    table = result.tables["species_fit"]
    axes = drawing.panel(figure, "Share in the model", "Share observed", height=3.2)
    by = [name for name in ("source", "fleet", "part", "region", "species") if name in table]
    counts = table[["observed", "expected"]].mul(table["sample_size"], axis=0).join(table["sample_size"])
    sums = counts.join(table[by]).groupby(by, sort=False, dropna=False, as_index=False).sum()
    for species, rows in groups(sums, "species"):
        shares = (rows[name] / rows["sample_size"] for name in ("expected", "observed"))
        axes.plot(*shares, clip_on=False, label=species, **styles.point_style(place_of(result, species)))
    top = 1.06 * max(axes.dataLim.max)
    axes.plot([0, top], [0, top], color=styles.GREY, linewidth=1, zorder=1)
    axes.set(xlim=(0, top), ylim=(0, top))
    drawing.as_percent(axes.xaxis, axes.yaxis)
