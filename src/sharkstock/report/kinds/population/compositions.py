"""Samples of lengths, ages and species beside what the model expects of them."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.fits import fit_grid, fit_series
from sharkstock.report.kinds.population.structure import EACH, place_of
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, has_rows

BUBBLE_AREA = 11  # square points for a residual of one
LARGEST_BUBBLE = 8  # a larger residual would hide its neighbours
MOST_POPULATIONS = 6  # with more, regions are added together

_AXES = {"length": ("Length (cm)", "cm"), "age": ("Age (years)", "year")}
_CIRCLES = (
    "Filled circles are more animals than the model expects and open circles fewer; area shows by how much."
)


def charts(result: Result) -> Iterator[Chart]:
    for measure in _AXES:
        if not has_rows(result, f"{measure}_fit"):
            continue
        many = _is_crowded(result.tables[f"{measure}_fit"])
        over = "all years and regions" if many else "all years"
        yield Chart(
            f"{measure}_fits",
            f"{measure.capitalize()} compositions over {over}, weighted by sample size. Where sexes were "
            "recorded, females are above the axis and males below.",
            partial(_summed, measure=measure),
        )
        yield Chart(
            f"{measure}_residuals",
            f"Pearson residuals of the {measure} compositions{f', pooled over {over}' if many else ''}. "
            f"{_CIRCLES} Females are on the left and males on the right. Patches of one sign are where the "
            "model fits badly.",
            partial(_pooled_bubbles if many else _yearly_bubbles, measure=measure),
        )
    if has_rows(result, "species_fit"):
        yield Chart(
            "species_fits",
            "The share of each species in the samples, over all years and weighted by sample size, against "
            "the model's. There is a point for each region and fleet; a perfect fit lies on the line.",
            _species,
        )


def _is_crowded(table: pd.DataFrame) -> bool:
    labels = [name for name in EACH if name in table]
    return "species" in table and len(table[labels].drop_duplicates()) > MOST_POPULATIONS


def _binned(result: Result, measure: str) -> pd.DataFrame:
    """Ages take the columns of lengths, as bins of one year."""
    table = result.tables[f"{measure}_fit"]
    return table.assign(length=table["age"] - 0.5, width=1.0) if measure == "age" else table


def summed_density(rows: pd.DataFrame, column: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bin edges and animals per cm over all samples, so that bins of unequal width do not mislead."""
    starts, ends = rows["length"].round(6), (rows["length"] + rows["width"]).round(6)
    edges = np.union1d(starts, ends).astype(float)
    density = (rows[column] * rows["sample_size"] / rows["width"]).to_numpy(float)
    rises, falls = (np.bincount(np.searchsorted(edges, at), density, len(edges)) for at in (starts, ends))
    return edges, np.cumsum(rises - falls)[:-1]


def _summed(figure: Figure, result: Result, measure: str) -> None:
    table, (label, unit) = _binned(result, measure), _AXES[measure]
    unsexed = table["sexes"] == "pooled"
    table = table.assign(pooled=np.where(unsexed & ~unsexed.all(), "unsexed", ""))
    parts = fit_series(table, "pooled", within=["species"] if _is_crowded(table) else EACH)
    for axes, rows in fit_grid(figure, parts, label, f"Share of sample (% per {unit})"):
        total = (rows["observed"] * rows["sample_size"]).sum()
        for sex, part in groups(rows, "sex"):
            scale = (-100 if sex == "male" else 100) / total
            edges, observed = summed_density(part, "observed")
            shade = {"color": styles.sex_style(sex)["color"], "label": f"Observed, {sex or 'unsexed'}"}
            axes.fill_between(edges, scale * np.append(observed, 0), step="post", alpha=0.45, lw=0, **shade)
            expected = scale * summed_density(part, "expected")[1]
            (model,) = axes.plot((edges[:-1] + edges[1:]) / 2, expected, color=styles.INK, linewidth=1.1)
        axes.yaxis.set_major_formatter(lambda at, _: drawing.tick_text(abs(at)))
    drawing.legend(figure, {**dict(sorted(drawing.labelled(figure).items())), "Model": model})


def _yearly_bubbles(figure: Figure, result: Result, measure: str) -> None:
    parts = fit_series(_binned(result, measure))
    longest = max(rows["year"].max() - rows["year"].min() for _, rows in parts)
    columns = 1 if longest > 20 else 2
    for axes, rows in fit_grid(figure, parts, "Year", _AXES[measure][0], columns=columns, height=1.6):
        _bubbles(axes, rows, "year")
        drawing.span_years(axes, rows["year"])
    _bubble_legend(figure)


def pooled_residuals(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The Pearson residual of a sum of samples: the summed differences over their joint SD."""
    variance = rows["sample_size"] * rows["expected"] * (1 - rows["expected"])
    terms = rows[by].assign(difference=rows["residual"] * np.sqrt(variance), variance=variance)
    sums = terms.groupby(by, sort=False, dropna=False, as_index=False).sum()
    return sums.assign(residual=(sums["difference"] / np.sqrt(sums["variance"])).fillna(0))


def _pooled_bubbles(figure: Figure, result: Result, measure: str) -> None:
    parts = dict(fit_series(_binned(result, measure), within=()))
    for axes, rows in drawing.panel_each(figure, parts, "", _AXES[measure][0], columns=1, height=3.0):
        pooled = pooled_residuals(rows, ["species", "sex", "length", "width"])
        places, names = pd.factorize(pooled["species"])
        _bubbles(axes, pooled.assign(place=places), "place")
        axes.set_xticks(range(len(names)), names, rotation=20, ha="right", rotation_mode="anchor")
    _bubble_legend(figure)


def _bubbles(axes: Axes, rows: pd.DataFrame, x: str) -> None:
    for sex, part in groups(rows, "sex"):
        along, length, width, residual = part[[x, "length", "width", "residual"]].to_numpy(float).T
        along = along + {"female": -0.18, "male": 0.18}.get(sex, 0)
        area = BUBBLE_AREA * np.minimum(np.abs(residual), LARGEST_BUBBLE)
        colour = styles.sex_style(sex)["color"]
        faces = [to_rgba(colour, 0.75 * bool(more)) for more in (0, 1)]
        fill = np.array(faces)[(residual > 0).astype(int)]
        axes.scatter(along, length + width / 2, area, facecolors=fill, edgecolors=colour, linewidths=0.4)
        axes.add_line(_bubble(3, colour)).set_label(sex.capitalize() or "Unsexed")
    axes.grid(False)


def _bubble_legend(figure: Figure) -> None:
    sizes = {"−3": -3, "+1": 1, "+3": 3, f"+{LARGEST_BUBBLE} or more": LARGEST_BUBBLE}
    sexes = dict(sorted(drawing.labelled(figure).items()))
    drawing.legend(figure, sexes | {text: _bubble(size) for text, size in sizes.items()})


def _bubble(residual: float, colour: str = styles.GREY) -> Line2D:
    size, face = (BUBBLE_AREA * abs(residual)) ** 0.5, colour if residual > 0 else "none"
    return Line2D([], [], linestyle="", marker="o", markersize=size, mfc=face, mec=colour, mew=0.6)


def _species(figure: Figure, result: Result) -> None:
    table = result.tables["species_fit"]
    axes = drawing.panel(figure, "Share in the model", "Share observed", height=3.2)
    by = [name for name in ("source", "fleet", "region", "species") if name in table]
    counts = table[["observed", "expected"]].mul(table["sample_size"], axis=0).join(table["sample_size"])
    sums = counts.join(table[by]).groupby(by, sort=False, dropna=False, as_index=False).sum()
    for species, rows in groups(sums, "species"):
        shares = (rows[name] / rows["sample_size"] for name in ("expected", "observed"))
        axes.plot(*shares, clip_on=False, label=species, **styles.point_style(place_of(result, species)))
    top = 1.06 * max(axes.dataLim.max)
    axes.plot([0, top], [0, top], color=styles.GREY, linewidth=1, zorder=1)
    axes.set(xlim=(0, top), ylim=(0, top))
    drawing.as_percent(axes.xaxis, axes.yaxis)
