"""The page of a growth analysis."""

from collections.abc import Callable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.curves.growth import GROWTH, GrowthTrait, growth_traits
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows
from sharkstock.report.wording import (
    bracketed,
    capitalised,
    listed,
    number,
    p_cell,
    p_equals,
    percent,
    rounded,
    with_interval,
)

_CURVES = {name: form.title for name, form in GROWTH.items()} | {"average": "average"}
_PARAMETERS = {name: trait.label for name, trait in growth_traits().items()}
_AGE, _LENGTH = "Age (years)", "Length (cm)"
_AVERAGE_STYLE: dict[str, Any] = {"color": styles.INK, "linestyle": ":"}


def _by(result: Result) -> list[str]:
    return groupings(result, "model", "parameter", "length")


def _by_group(result: Result, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {name or "All animals": each for name, each in groups(rows, *_by(result))}


def _of(rows: pd.DataFrame, quantity: str, model: str | None = None) -> pd.DataFrame:
    rows = rows[rows["quantity"] == quantity]
    return rows if model is None else rows[rows["model"] == model]


def _best(rows: pd.DataFrame) -> str | None:
    scored = _of(rows, "aicc").dropna(subset="estimate")
    return None if scored.empty else str(scored.sort_values("estimate")["model"].iloc[0])


def findings(result: Result) -> Iterator[str]:
    fitted = _by_group(result, result.estimates)
    for name, rows in fitted.items():
        opening = f"{capitalised(name)} (n = {_of(rows, 'sample_size')['estimate'].iloc[0]:,.0f})"
        if not (best := _best(rows)):
            yield f"{opening}: no curve could be determined. The health checks say why."
            continue
        weight, rivalled = _of(rows, "aicc_weight", best).iloc[0], _of(rows, "aicc")["estimate"].count() > 1
        support = f"fits best, with {percent(weight['estimate'])} of the AICc weight. It " * int(rivalled)
        parameters = [
            f"{trait.label} {with_interval(_of(rows, key, best).iloc[0], unit=trait.unit.replace('per ', 'a '))}"
            for key, trait in GROWTH[best].parameters.items()
        ]
        yield f"{opening}: the {_CURVES[best]} curve {support}has {listed(parameters)}."
    tests = _of(result.estimates, "group_difference_p", _best(next(iter(fitted.values()))) or "")
    if len(tests) and pd.notna(p := tests["estimate"].iloc[0]):  # the first is of the whole curve
        verdict = "Growth differs" if p < 0.05 else "There is no clear difference in growth"
        yield (
            f"{verdict} by {listed(_by(result))} (likelihood-ratio test of the "
            f"{_CURVES[tests['model'].iloc[0]]} curve, {p_equals(p)})."
        )


def charts(result: Result) -> Iterator[Chart]:
    caption = "Length at age, with each group's best curve by AICc and its 95% bands."
    yield Chart("growth", caption, _draw_growth)
    if not has_rows(result, "length_at_age"):
        return
    if result.tables["length_at_age"]["model"].nunique() > 1:
        yield Chart("models", "The rival curves and their average, weighted by AICc.", _draw_models)
    caption = (
        "Residuals from each group's best curve. A trend suggests another curve, and a fan other errors."
    )
    yield Chart("residuals", caption, _draw_residuals)


def _scatter(figure: Figure, result: Result, y: str, label: str) -> Iterator[tuple[Axes, str, pd.DataFrame]]:
    """A panel of points for each group, all on the same scales."""
    animals = _by_group(result, result.tables["residuals"])
    made = drawing.panels(figure, [capitalised(name) for name in animals], _AGE, label)
    for axes, (name, rows) in zip(made, animals.items(), strict=True):
        axes.plot(rows["age"], rows[y], "o", color=styles.GREY, alpha=0.45, markersize=2.5, mew=0, zorder=1)
        axes.update_datalim(result.tables["residuals"][["age", y]].dropna().to_numpy(float))
        axes.autoscale_view()
        yield axes, name, rows


def _draw_growth(figure: Figure, result: Result) -> None:
    curves = _by_group(result, result.tables.get("length_at_age", pd.DataFrame()))
    for axes, name, animals in _scatter(figure, result, "length", _LENGTH):
        if name in curves:
            best = animals["model"].iloc[0]
            curve = curves[name][curves[name]["model"] == best]
            drawing.band(axes, curve, "age", label="Curve and its confidence band")
            limits = curve[["prediction_lower", "prediction_upper"]]
            axes.plot(curve["age"], limits, "--", color=styles.BLUE, linewidth=0.8, label="Prediction band")
            axes.text(0.97, 0.04, _CURVES[best], transform=axes.transAxes, ha="right", size=8, c=styles.INK)
    _share_length_axis(figure)


def _draw_models(figure: Figure, result: Result) -> None:
    curves = _by_group(result, result.tables["length_at_age"])
    for axes, name, _ in _scatter(figure, result, "length", _LENGTH):
        for form, curve in groups(curves.get(name, pd.DataFrame()), "model"):
            style = _AVERAGE_STYLE if form == "average" else styles.line_style([*_CURVES].index(form))
            axes.plot(curve["age"], curve["estimate"], linewidth=1.3, label=_CURVES[form], **style)
    _share_length_axis(figure)


def _share_length_axis(figure: Figure) -> None:
    top = max(axes.dataLim.y1 for axes in figure.axes)
    for axes in figure.axes:
        axes.update_datalim([(0, top)])
        drawing.from_zero(axes)


def _draw_residuals(figure: Figure, result: Result) -> None:
    label = "ln(observed / fitted)" if len(_of(result.estimates, "sd_log")) else "Residual (cm)"
    for axes, _, _ in _scatter(figure, result, "residual", label):
        drawing.level(axes, 0)


def tables(result: Result) -> Iterator[Table]:
    fitted = _by_group(result, result.estimates)
    quantities = set(result.estimates["quantity"])
    rows = [
        {"Group": name, "Curve": _CURVES[form], **_cells(fit, quantities)}
        for name, group in fitted.items()
        for form, fit in groups(group.dropna(subset="model"), "model")
    ]
    yield Table("Growth curves", pd.DataFrame(rows), note="95% intervals are in brackets.")
    chi2, freedom, p = (_of(result.estimates, f"group_difference_{each}") for each in ("chi2", "df", "p"))
    if len(chi2):
        tests = {
            "Curve": chi2["model"].map(_CURVES).tolist(),
            "Difference in": chi2["parameter"].map(_PARAMETERS).fillna("the whole curve").tolist(),
            "χ²": chi2["estimate"].map(number).tolist(),
            "Degrees of freedom": freedom["estimate"].astype(int).tolist(),
            "P": p["estimate"].map(p_cell).tolist(),
        }
        yield Table("Differences between groups", pd.DataFrame(tests))
    if len(ages := _of(result.estimates, "age_at_length")):
        yield Table("Age at length", ages.drop(columns="quantity").dropna(axis=1, how="all"))


def _heading(trait: GrowthTrait) -> str:
    """A label of one letter is a symbol, and keeps its case."""
    label = trait.label if len(trait.label) == 1 else capitalised(trait.label)
    return f"{label} ({trait.unit})" if trait.unit else label


def _cells(fit: pd.DataFrame, quantities: set[str]) -> dict[str, str]:
    def cell(quantity: str, show: Callable[[float], str] = rounded) -> str:
        return "".join(bracketed(_of(fit, quantity), show))

    cells = {_heading(trait): cell(name) for name, trait in growth_traits().items() if name in quantities}
    return cells | {"AICc": cell("aicc", "{:,.1f}".format), "Weight": cell("aicc_weight", "{:.2f}".format)}
