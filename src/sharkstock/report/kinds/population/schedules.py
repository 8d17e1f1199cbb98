"""What the model holds about the animals and the gear: selectivity and biology."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.blocks import AXIS_LABELS, which_year
from sharkstock.report.kinds.population.varying import has_varying_biology
from sharkstock.report.page import Chart
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import groups, has_rows, rows_of

MOST_OVERLAID = 4  # with more curves, each has a panel
#: The columns of discarding, each with its label and line.
_DISCARDING = {"retention": ("Share kept", ":"), "discard_mortality": ("Share of discards that die", "-.")}


def charts(result: Result) -> Iterator[Chart]:
    if "species" in result.tables["biology"]:
        yield from _species_charts(result)
        return
    if has_rows(result, "selectivity"):
        caption = (
            "How readily each fleet catches animals of each length, before any effect of age. "
            "Fleets with the same curves share a panel." + which_year(result)
        )
        curves = _shared_curves(result.tables["selectivity"], "length", "selectivity", *_DISCARDING)
        yield from paged("selectivity", caption, partial(_selectivity, along="length"), curves, 21)
    if has_rows(result, "selectivity_at_age"):
        caption = (
            "How readily each fleet catches animals of each age: the effects of length and age together."
        )
        curves = _shared_curves(result.tables["selectivity_at_age"], "age", "selectivity")
        draw = partial(_selectivity, along="age") if len(curves) > MOST_OVERLAID else _selectivity_at_age
        yield from paged("selectivity_at_age", caption + which_year(result), draw, curves, 21)
    caption = "Biology by age. Shading is the spread of length among animals of one age, not uncertainty."
    yield Chart("biology", caption + _biology_year(result), _biology)


def _biology_year(result: Result) -> str:
    first = result.tables["catch"]["year"].min()
    return f" Values that vary in time are as in {first}." * has_varying_biology(result)


def _species_charts(result: Result) -> Iterator[Chart]:
    for table, along in (("selectivity", "length"), ("selectivity_at_age", "age")):
        if has_rows(result, table):
            yield Chart(
                table,
                f"How readily each fleet catches each species, by {along}. The sexes are shown apart where "
                "they differ." + which_year(result),
                partial(_species_selectivity, table=table, along=along),
            )
    caption = "The biology of the females of each species. Males are in the biology table."
    yield Chart("biology", caption + _biology_year(result), _biology)


def _drawn_columns(rows: pd.DataFrame) -> list[str]:
    return [
        "selectivity",
        *(name for name in _DISCARDING if name in rows and (rows[name].fillna(1) != 1).any()),
    ]


def _species_selectivity(figure: Figure, result: Result, table: str, along: str) -> None:
    parts = []
    for fleet, rows in groups(result.tables[table], "fleet"):
        for column in _drawn_columns(rows):
            title = f"{fleet}, {_DISCARDING[column][0].lower()}" if column in _DISCARDING else fleet
            if (rows.round({column: 9}).groupby(["species", along])[column].nunique() <= 1).all():
                parts.append((title, rows.drop_duplicates(["species", along]), column))
            else:
                parts += [(f"{title}, {sex}", part, column) for sex, part in groups(rows, "sex")]
    grid = drawing.panels(
        figure, [title for title, _, _ in parts], AXIS_LABELS[along], "Selectivity", columns=2
    )
    for axes, (_, rows, column) in zip(grid, parts, strict=True):
        _by_species(axes, rows, along, column)
        axes.set_ylim(-0.03, 1.05 * np.nanmax([1, rows[column].max()]))


def _by_species(axes: Axes, table: pd.DataFrame, x: str, y: str) -> None:
    for position, (species, rows) in enumerate(groups(table, "species")):
        axes.plot(rows[x], rows[y], linewidth=1.3, label=species, **styles.line_style(position))


def _by_sex(axes: Axes, table: pd.DataFrame, column: str) -> None:
    for sex, rows in groups(table, "sex"):
        if column in ("maturity", "fecundity") and not rows[column].any():
            continue
        style = styles.sex_style(sex)
        axes.plot(rows["age"], rows[column], linewidth=1.6, label=sex.capitalize(), **style)
        if column == "length":
            spread = rows["length_lower"], rows["length_upper"]
            axes.fill_between(rows["age"], *spread, color=style["color"], alpha=0.15, linewidth=0)


def _shared_curves(table: pd.DataFrame, *columns: str) -> Parts:
    """Each distinct set of curves, under the names of the fleets that have it."""
    alike: dict[bytes, tuple[list[str], pd.DataFrame]] = {}
    for fleet, rows in groups(table, "fleet"):
        alike.setdefault(rows.filter(columns).to_numpy(float).tobytes(), ([], rows))[0].append(fleet)
    return [(", ".join(fleets), rows) for fleets, rows in alike.values()]


def _selectivity_at_age(figure: Figure, result: Result, curves: Parts) -> None:
    table = result.tables["selectivity_at_age"]
    sexes = list(table["sex"].unique())
    grid = drawing.panels(figure, [sex.capitalize() for sex in sexes], "Age (years)", "Selectivity")
    for position, (fleets, rows) in enumerate(curves):
        for axes, sex in zip(grid, sexes, strict=True):
            part = rows[rows["sex"] == sex]
            axes.plot(part["age"], part["selectivity"], label=fleets, **styles.line_style(position))
            axes.set_ylim(0, 1.05 * max(1, table["selectivity"].max()))


def _selectivity(figure: Figure, result: Result, curves: Parts, along: str) -> None:
    height = 1.0 if len(curves) > 12 else 1.2 if len(curves) > 3 else None
    for axes, rows in drawing.panel_each(figure, curves, AXIS_LABELS[along], "Selectivity", height=height):
        for column in _drawn_columns(rows):
            same = (rows.groupby(along)[column].nunique() <= 1).all()
            sexes = [("both sexes", rows.drop_duplicates(along))] if same else groups(rows, "sex")
            for sex, part in sexes:
                style, name = styles.sex_style(sex), "Selectivity"
                if column in _DISCARDING:
                    name, line = _DISCARDING[column]
                    style = {"color": styles.INK if same else style["color"], "linestyle": line}
                axes.plot(part[along], part[column], linewidth=1.6, label=f"{name}, {sex}", **style)
        axes.set_ylim(-0.03, 1.05 * np.nanmax([1, rows["selectivity"].max()]))


def _biology(figure: Figure, result: Result) -> None:
    outputs = rows_of(result, "spawning_output")
    in_pups = outputs["unit"].iloc[0] == "pups"
    shown = {
        "length": ("Growth", "Length (cm)"),
        "weight": ("Body weight", "Weight (kg)"),
        "natural_mortality": ("Natural mortality", "M (per year)"),
        "maturity": ("Maturity", "Share mature"),
        "fecundity": ("Output per female", "Pups a year" if in_pups else "Spawning output"),
    }
    titles, units = zip(*shown.values(), strict=True)
    grid = drawing.panels(figure, titles, "Age (years)", units)
    table = result.tables["biology"]
    for axes, column in zip(grid, shown, strict=True):
        if "species" in table:
            _by_species(axes, table[table["sex"] == "female"], "age", column)
        else:
            _by_sex(axes, table, column)
        drawing.from_zero(axes)
        if column == "maturity":
            axes.set_ylim(0, 1.03)
