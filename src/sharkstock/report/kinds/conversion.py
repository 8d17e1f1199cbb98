"""The page of a length-length or length-weight conversion."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_columns
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groups, has_rows
from sharkstock.report.wording import first_shown, number, p_equals, with_interval

_MOST_PANELS = 12


def _is_weight(result: Result) -> bool:
    return bool(result.tables["measures"]["relation"].iloc[0] == "length_weight")


def _name(result: Result, role: str) -> str:
    return str(result.tables["measures"][f"{role}_header"].iloc[0])


def _with_unit(result: Result, role: str) -> str:
    name, unit = _name(result, role), "kg" if role == "response" and _is_weight(result) else "cm"
    return name if name.endswith(f"({unit})") else f"{name} ({unit})"


def findings(result: Result) -> Iterator[str]:
    predictor, fitted = _with_unit(result, "predictor"), result.tables["ranges"].iloc[0]
    if _is_weight(result):
        first, second = result.row("coefficient"), result.row("exponent")
        term = f"× {predictor} to the power {number(second['estimate'], 5)}"
    else:
        first, second = result.row("intercept"), result.row("slope")
        term = f"{'−' if second['estimate'] < 0 else '+'} {number(abs(second['estimate']), 5)} × {predictor}"
    yield (
        f"{_with_unit(result, 'response')} = {number(first['estimate'], 4)} {term}, from "
        f"{result.row('sample_size')['estimate']:,.0f} animals of {number(fitted['shortest'])} to "
        f"{number(fitted['longest'])} cm (r² = {result.row('r_squared')['estimate']:.3f})."
    )
    yield f"The {second['quantity']} is {with_interval(second, lambda value: number(value, 4))}."
    if has_rows(result, "tests"):
        p_value = result.tables["tests"].set_index("hypothesis")["p_value"]["same_line"]
        verdict = "The relation differs" if p_value < 0.05 else "There is no clear difference"
        yield f"{verdict} by {' and '.join(label_columns(result.estimates))} (F test, {p_equals(p_value)})."


def charts(result: Result) -> Iterator[Chart]:
    caption = "The fitted mean with its 95% interval (shaded), and the limits for 95% of animals (dashed)."
    caption += first_shown(len(result.tables["ranges"]), _MOST_PANELS, "fits")
    yield Chart("fit", caption, _draw_fit)


def _draw_fit(figure: Figure, result: Result) -> None:
    by, observed = label_columns(result.estimates), result.tables["observations"]
    curves = list(groups(result.tables["curves"], *by))[:_MOST_PANELS]
    points: dict[str, pd.DataFrame] = {**dict(groups(observed, *by)), "": observed}
    titles = [label or "All animals" * bool(by) for label, _ in curves]
    panels = drawing.panels(figure, titles, _with_unit(result, "predictor"), _with_unit(result, "response"))
    for axes, (label, curve) in zip(panels, curves, strict=True):
        rows = points[label]
        axes.plot(rows["predictor"], rows["response"], "o", color=styles.GREY, ms=2.5, alpha=0.5, mew=0)
        drawing.band(axes, curve, "predictor", linewidth=1.2)
        limits = curve[["lower_prediction", "upper_prediction"]]
        axes.plot(curve["predictor"], limits, "--", color=styles.BLUE, linewidth=0.7)
        axes.set(xlim=panels[0].get_xlim(), ylim=panels[0].get_ylim())


def tables(result: Result) -> Iterator[Table]:
    yield Table("Estimates", result.estimates)
    if has_rows(result, "tests"):
        yield Table("Tests between groups", result.tables["tests"], "tests")
