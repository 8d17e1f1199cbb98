"""Effort against the exploitation rate, and whether gear competes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.kinds.population.fits import residuals, series_fits
from sharkstock.report.kinds.population.panels import fit_grid, fit_series
from sharkstock.report.page import Chart, Table
from sharkstock.report.paging import Parts, paged
from sharkstock.report.selection import has_rows
from sharkstock.report.wording import listed, p_cell, p_equals

SIGNIFICANCE = 0.05


def charts(result: Result) -> Iterator[Chart]:
    if not has_rows(result, "effort_fit"):
        return
    parts = fit_series(result.tables["effort_fit"])
    yield from paged(
        "effort_curve",
        "Each year's exploitation rate, from its catch and the model's stock, against its effort. A "
        "relation that bends over means that gear competes.",
        _curve,
        parts,
    )
    yield from paged(
        "effort_fits",
        "The exploitation rate that each year's effort implies, with its 95% interval, and the rate that "
        "takes the catch in the model, on a log scale.",
        partial(series_fits, y="Exploitation rate", logged=True, points="From effort"),
        parts,
    )
    yield from paged(
        "effort_residuals",
        "Standardised residuals of effort, positive where it implies more fishing than the model has. "
        "About 19 in 20 should lie between the dotted lines.",
        residuals,
        parts,
    )


def _curve(figure: Figure, result: Result, parts: Parts) -> None:
    for axes, rows in fit_grid(figure, parts, "Effort (its own units)", "Exploitation rate"):
        rows = rows.sort_values("effort")
        axes.plot(rows["effort"], rows["expected"], "o", color=styles.INK, ms=3.2, label="One year")
        mark = (
            "-" if (np.diff(rows["observed"]) > -1e-12).all() else "_"
        )  # no one curve if catchability changes
        axes.plot(rows["effort"], rows["observed"], mark, color=styles.BLUE, lw=1.7, label="Fitted relation")
        axes.set_xlim(left=0)
        drawing.from_zero(axes)


def findings(result: Result) -> Iterator[str]:
    if not has_rows(result, "effort_forms"):
        return
    forms = result.tables["effort_forms"].query("form != 'linear'")
    tested = forms.dropna(subset="p_value").sort_values("p_value")
    better = tested[tested["p_value"] < SIGNIFICANCE]
    if len(better):
        yield (
            "Exploitation rate is not proportional to effort: by a likelihood-ratio test, the linear form "
            f"fits worse than {_with_p(better)}."
        )
    elif len(tested):
        yield (
            "The data show no clear gear competition: by a likelihood-ratio test, the linear form of effort "
            f"is not significantly worse than {_with_p(tested)}."
        )
    if len(untested := forms.loc[forms["p_value"].isna(), "form"]):
        named = f"{listed(untested)} form{'s' * (len(untested) > 1)}"
        yield f"Gear competition was not tested for the {named}, as a fit did not converge."


def _with_p(forms: pd.DataFrame) -> str:
    return listed(f"the {each.form} form ({p_equals(each.p_value)})" for each in forms.itertuples())


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "effort_forms"):
        rows = result.tables["effort_forms"]
        likelihood = rows["negative_log_likelihood"].map("{:,.2f}".format).replace("nan", "not converged")
        shown = {
            "Negative log-likelihood": likelihood.str.replace("-", "−"),
            "degrees_of_freedom": rows["degrees_of_freedom"],
            "Chi-squared": rows["chi2"],
            "P-value": rows["p_value"].map(p_cell),
        }
        note = "Each form is tested against the linear one, in which gear does not compete."
        yield Table("Forms of effort", rows[["form", "estimate"]].assign(**shown), "effort_forms", note)
