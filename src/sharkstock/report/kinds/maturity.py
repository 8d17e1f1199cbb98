"""The page of a maturity or maternity ogive."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result, label_columns
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, rows_of
from sharkstock.report.wording import percent, with_interval

_MOST_CLASSES = 25


def _measure(result: Result) -> str:
    return "length" if len(rows_of(result, "l50")) > 0 else "age"


def findings(result: Result) -> Iterator[str]:
    at = _measure(result)
    for name, rows in groups(result.estimates, *label_columns(result.estimates)):
        found = {row["quantity"]: row for _, row in rows.iterrows()}
        middle, upper = found[f"{at[0]}50"], found[f"{at[0]}95"]
        half, most = (with_interval(row, unit=row["unit"]) for row in (middle, upper))
        animals = f"{found['n']['estimate']:,.0f} animals" + (f" ({name})" if name else "")
        if pd.isna(middle["lower"]):
            yield f"The {animals} do not determine an ogive: see the checks."
            continue
        if "p_max" in found:
            top = with_interval(found["p_max"], percent)
            yield f"Among {animals}, the ogive levels off at {top}. It reaches half of that at {half}."
        else:
            yield f"From {animals}, half are mature at {half} and 95% at {most}."
        if at == "length" and "age_at_maturity" in found:
            age = with_interval(found["age_at_maturity"], unit="years")
            yield f"On the growth curve, the age at that L50{f' ({name})' if name else ''} is {age}."


def charts(result: Result) -> Iterator[Chart]:
    caption = "The fitted ogive and the shares observed. A point's area shows how many animals it stands for."
    yield Chart("ogive", caption, _draw_ogives)


def _in_classes(rows: pd.DataFrame, at: str) -> pd.DataFrame:
    classes = pd.cut(rows[at], _MOST_CLASSES) if len(rows) > _MOST_CLASSES else rows[at]
    totals = rows[["examined", "mature"]].assign(size=rows[at] * rows["examined"])
    return totals.groupby(classes, observed=True).sum()


def _draw_ogives(figure: Figure, result: Result) -> None:
    at, by = _measure(result), label_columns(result.estimates)
    observed = dict(groups(result.tables["observed"], *by))
    fitted = dict(groups(result.tables.get("ogive", pd.DataFrame()), *by))
    maternal = len(rows_of(result, "p_max")) > 0
    x = "Length (cm)" if at == "length" else "Age (years)"
    panels = drawing.panels(figure, list(observed), x, "Share maternal" if maternal else "Share mature")
    for axes, (name, rows) in zip(panels, observed.items(), strict=True):
        examined, mature, size = _in_classes(rows, at).to_numpy(float).T
        area = np.maximum(90 * examined / examined.max(), 4)
        centre, share = size / examined, mature / examined
        axes.scatter(centre, share, area, styles.GREY, edgecolors=styles.INK, lw=0.5, label="Observed")
        if name in fitted:
            drawing.band(axes, fitted[name], at, label="Fitted, with 95% interval")
        axes.set_ylim(-0.05, 1.05)
        drawing.as_percent(axes.yaxis)
