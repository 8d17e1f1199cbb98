"""The page of a gillnet mesh experiment. Curves and catches are shown for each group's best model."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, rows_of
from sharkstock.report.wording import number, p_equals, with_interval

_NAMES = {
    "kirkwood_walker": "Kirkwood-Walker",
    "normal_location": "normal (fixed spread)",
    "normal_scale": "normal (scaled spread)",
}
_LENGTH = "Length (cm)"


def _by(result: Result) -> list[str]:
    return groupings(result, "model", "mesh")


def _rows(result: Result, quantity: str) -> dict[str, pd.DataFrame]:
    return dict(groups(rows_of(result, quantity), *_by(result)))


def _title(group: str, *parts: str) -> str:
    return ", ".join(filter(None, [group, *(_NAMES.get(part, part) for part in parts)]))


def _best(result: Result) -> dict[str, pd.Series]:
    """Each group's row of theta1 for the model of least deviance, preferring fits that have intervals."""
    deviances, best = _rows(result, "deviance"), {}
    for group, rows in _rows(result, "theta1").items():
        ranked = rows.assign(failed=rows["se"].isna(), deviance=deviances[group]["estimate"].to_numpy())
        best[group] = ranked.sort_values(["failed", "deviance"]).iloc[0]
    return best


def _of_best(result: Result, table: str) -> dict[str, pd.DataFrame]:
    best = _best(result)
    return {
        _title(group, best[group]["model"]): rows[rows["model"] == best[group]["model"]]
        for group, rows in groups(result.tables[table], *_by(result))
    }


def findings(result: Result) -> Iterator[str]:
    freedom, tests = _rows(result, "degrees_of_freedom"), _rows(result, "anova_p")
    several = result.estimates["model"].nunique() > 1
    for group, best in _best(result).items():
        which = f" ({group})" if group else ""
        if best["failed"]:
            yield f"The catches{which} do not determine a selectivity curve: see the checks."
        else:
            yield (
                f"The {_title('', best['model'])} curve{which} {'fits best, with' if several else 'has'} a "
                f"deviance of {number(best['deviance'])} on {freedom[group]['estimate'].iloc[0]:,.0f} degrees "
                "of freedom. Selectivity peaks at a length of "
                f"{with_interval(best, lambda value: number(value, 4), 'cm')} for each unit of mesh size."
            )
        if group in tests:
            p = tests[group]["estimate"].iloc[0]
            verdict = "differ" if p < 0.05 else "do not clearly differ"
            yield f"Catch rates{which} {verdict} between meshes (ANOVA of logarithms, {p_equals(p)})."


def tables(result: Result) -> Iterator[Table]:
    rows = result.estimates
    parts = {"Curves": rows["model"].notna() & rows["mesh"].isna(), "Catch": rows["model"].isna()}
    for title, chosen in {**parts, "Peak lengths": rows["quantity"] == "peak_length"}.items():
        yield Table(title, rows[chosen].dropna(axis=1, how="all"))


def charts(result: Result) -> Iterator[Chart]:
    yield Chart("selectivity", "Each mesh's selectivity, by the curve of least deviance.", _draw_curves)
    yield Chart("catches", "The catch of each mesh, and what that curve expects.", _draw_catches)
    caption = (
        "Deviance residuals, in proportion to area. Patches of one colour show where a curve fits poorly."
    )
    yield Chart("residuals", caption, _draw_residuals)
    yield Chart("catch_rates", "Catch rates, with 95% intervals where there are several sets.", _draw_rates)


def _draw_curves(figure: Figure, result: Result) -> None:
    curves, key = _of_best(result, "selectivity"), {}
    meshes = sorted(result.tables["selectivity"]["mesh"].unique())
    for axes, rows in drawing.panel_each(figure, curves, _LENGTH, "Relative selectivity", columns=2):
        for mesh, curve in rows.groupby("mesh"):
            style = styles.line_style(meshes.index(mesh))
            key[mesh] = axes.plot(curve["length"], curve["selectivity"], **style)[0]
        drawing.from_zero(axes)
    drawing.legend(figure, {f"Mesh {mesh:g}": key[mesh] for mesh in meshes})


def _draw_catches(figure: Figure, result: Result) -> None:
    cells = {
        f"Mesh {mesh:g}: {title}": own
        for title, rows in _of_best(result, "residuals").items()
        for mesh, own in rows.groupby("mesh")
    }
    for axes, rows in drawing.panel_each(figure, cells, _LENGTH, "Animals"):
        axes.plot(rows["length"], rows["expected"], color=styles.BLUE, label="Expected")
        axes.plot(rows["length"], rows["observed"], "o", color=styles.INK, ms=3, label="Observed")
        drawing.from_zero(axes)


def _draw_residuals(figure: Figure, result: Result) -> None:
    table = result.tables["residuals"]
    cells = {
        _title(group, model): own
        for group, rows in groups(table, *_by(result))
        for model, own in groups(rows, "model")
    }
    largest = max(table["residual"].abs().max(), 1)
    for axes, rows in drawing.panel_each(figure, cells, _LENGTH, "Mesh size"):
        for sign, colour, words in ((1, styles.BLUE, "More"), (-1, styles.ORANGE, "Fewer")):
            own = rows[sign * rows["residual"] > 0]
            axes.scatter(own["length"], own["mesh"], 81 * own["residual"].abs() / largest, colour, lw=0)
            label = f"{words} than expected (residual {number(sign * largest, 2)})"
            axes.plot([], [], "o", color=colour, ms=9, mew=0, label=label)
        axes.margins(0.08)


def _draw_rates(figure: Figure, result: Result) -> None:
    rates = _rows(result, "catch_rate")
    for axes, rows in drawing.panel_each(figure, rates, "Mesh size", "Animals per unit of effort"):
        drawing.whiskers(axes, *rows[["mesh", "estimate", "lower", "upper"]].astype(float).to_numpy().T)
        drawing.from_zero(axes)
