"""Conversions from one measure of length to another, and from length to weight."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.errors import Problems, refuse
from sharkstock.core.inputs import ANY, POSITIVE
from sharkstock.core.numerics import Array
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import Suspects, check_shape, place_of
from sharkstock.estimation.likelihood import Named
from sharkstock.estimation.lines import Line, check_line, fit_lines, why_no_line
from sharkstock.estimation.sampling import IntervalSettings
from sharkstock.references.measures import describe_sample
from sharkstock.tables.columns import Column
from sharkstock.tables.groups import Group, Grouped
from sharkstock.tables.places import header_of, locate
from sharkstock.tables.units import unit_of
from sharkstock.tables.words import fold

_OWN_COLUMNS = {"row", "predictor", "response", "shortest", "longest", "lower_prediction", "upper_prediction"}


class ConversionSettings(Grouped, IntervalSettings):
    response: str = "weight"
    """The column to predict: a weight (kg) or another length (cm)."""
    predictor: str = "length"
    """The column of lengths (cm) to predict it from."""
    relation: Literal["length_length", "length_weight"] | None = None
    """A straight line or a power curve. By default the response's name or declared unit decides."""

    @model_validator(mode="after")
    def _has_distinct_columns(self) -> Self:
        measures = {fold(self.response), fold(self.predictor)}
        if len(measures) == 1:
            raise refuse("predictor", "is the same column as `response`. Name another.")
        if taken := [name for name in self.by if fold(name) in measures | _OWN_COLUMNS]:
            raise refuse("by", f"'{taken[0]}' is a measure or a column of the results. Choose another.")
        return self


@dataclass(frozen=True)
class Measured:
    settings: ConversionSettings
    rows: pd.DataFrame
    groups: list[Group]
    is_weight: bool
    x: np.ndarray  # on the scale of the fit
    y: np.ndarray


def _is_weight(settings: ConversionSettings) -> bool:
    name, unit = fold(settings.response), unit_of(settings.table, settings.response)
    if settings.relation:
        return settings.relation == "length_weight"
    if unit:
        return unit != "cm"
    if ("weight" in name) == ("length" in name):
        raise refuse(
            "relation",
            f"is needed, as '{settings.response}' could be a length or a weight. "
            'Write "length_length" or "length_weight".',
        )
    return "weight" in name


def prepare(settings: ConversionSettings, problems: Problems) -> Measured:
    is_weight, names = _is_weight(settings), [settings.predictor, settings.response]
    columns = [
        Column(name, "number", blank=True, limits=POSITIVE, unit=unit)
        for name, unit in zip(names, ("cm", "kg" if is_weight else "cm"), strict=True)
    ]
    rows = settings.read_complete(columns, names, problems)
    problems.raise_any()
    measures = rows[names].to_numpy(float).T
    x, y = np.log(measures) if is_weight else measures
    groups = []
    for group in settings.groups(rows, pooled=True):
        if not (reason := why_no_line(x[group.rows], y[group.rows])):
            groups.append(group)
        elif group.labels:
            problems.warn(f"The group {describe(group.labels)} is only in the pooled fit: {reason}.")
        else:
            raise refuse("table", f"no conversion can be fitted to {locate(rows)}: {reason}.")
    return Measured(settings, rows, groups, is_weight, x, y)


def compute(measured: Measured, stream: Stream) -> Result:
    settings, rows, estimates = measured.settings, measured.rows, Estimates("conversion")
    measures = {"relation": "length_weight" if measured.is_weight else "length_length"}
    for role, name in (("predictor", settings.predictor), ("response", settings.response)):
        measures |= {role: name, f"{role}_header": header_of(rows, name)}
    estimates.tables["measures"] = pd.DataFrame([measures | {"file": rows.attrs["file"]}])
    estimates.tables["sample"] = describe_sample(settings, rows, settings.predictor)
    estimates.notes.append(
        "Log weight is regressed on log length. The coefficient includes the correction exp(SD²/2), "
        "so that the curve gives the mean weight and not the median."
        if measured.is_weight
        else "Least squares holds in one direction: to convert the other way, fit the other way."
    )
    for line in fit_lines(measured.x, measured.y, measured.groups, settings, stream, estimates):
        (_add_power_curve if measured.is_weight else _add_straight_line)(line, estimates)
        _add_fit(line, measured, estimates)
    suspects, place = Suspects(estimates), place_of(rows, settings.response, settings.predictor)
    for group in measured.groups:
        suspects.check(partial(check_line, measured.x, measured.y, group.rows), place, **group.labels)
    observed = {"row": rows.index, "predictor": rows[settings.predictor], "response": rows[settings.response]}
    estimates.extend("observations", rows[settings.by].assign(**observed))
    _add_group_tests(measured, estimates)
    for name, table in estimates.tables.items():
        estimates.tables[name] = table[sorted(table, key=lambda column: column not in settings.by)]
    return estimates.result()


def _add_straight_line(line: Line, estimates: Estimates) -> None:
    line.add(estimates, "intercept", lambda values: line.height(values, 0), "cm")
    line.add(estimates, "slope", lambda values: values["slope"], "")
    line.add(estimates, "residual_sd", lambda values: values["sd"], "cm", POSITIVE)


def _add_power_curve(line: Line, estimates: Estimates) -> None:
    """ln W = ln a + b ln L + ε, with ε normal, so the mean weight is a exp(σ² / 2) L^b."""

    def median(values: Named) -> np.ndarray:
        return np.exp(line.height(values, 0))

    def correction(values: Named) -> np.ndarray:
        return np.exp(values["sd"] ** 2 / 2)

    line.add(estimates, "coefficient", lambda values: median(values) * correction(values), "kg", POSITIVE)
    line.add(estimates, "exponent", lambda values: values["slope"], "")
    line.add(estimates, "uncorrected_coefficient", median, "kg", POSITIVE)
    line.add(estimates, "residual_sd", lambda values: values["sd"], "log kg", POSITIVE)


def _add_fit(line: Line, measured: Measured, estimates: Estimates) -> None:
    """How well the line fits, its range, and its curve with both bands."""
    from scipy.special import stdtrit

    labels, rows = line.group.labels, measured.rows[line.group.rows]
    x, y, fitted = measured.x[line.group.rows], measured.y[line.group.rows], line.sample.fit.values
    estimates.add("r_squared", np.corrcoef(x, y)[0, 1] ** 2, **labels)
    estimates.add("sample_size", len(x), "animals", **labels)
    lengths = rows[measured.settings.predictor]
    ends = pd.DataFrame({"shortest": [lengths.min()], "longest": lengths.max()})
    estimates.extend("ranges", ends, **labels)

    grid = np.linspace(lengths.min(), lengths.max(), 60)
    along = np.log(grid) if measured.is_weight else grid
    back_transform: Callable[[Array], np.ndarray] = np.exp if measured.is_weight else np.asarray

    def mean(values: Named) -> np.ndarray:
        return back_transform(line.height(values, along) + measured.is_weight * values["sd"] ** 2 / 2)

    curve = line.summary(mean, POSITIVE if measured.is_weight else ANY)
    centre = line.summary(lambda values: line.height(values, along))
    half_width = stdtrit(line.freedom, 0.975) * np.hypot(centre["se"], fitted["sd"])
    curve.insert(0, "predictor", grid)
    curve["lower_prediction"] = back_transform(centre["estimate"] - half_width)
    curve["upper_prediction"] = back_transform(centre["estimate"] + half_width)
    estimates.extend("curves", curve.clip(lower=0), **labels)

    advice = "Look for a mixture of units or measures, or fit a narrower range with `where`."
    name = header_of(rows, measured.settings.predictor)
    shape = check_shape(lengths.to_numpy(float), y - line.height(fitted, x), name, advice)
    estimates.check([shape], **labels)


def _add_group_tests(measured: Measured, estimates: Estimates) -> None:
    """Analysis of covariance: F tests of one line, and of one slope, against a line for each group.

    F = ((RSS₀ − RSS₁) / df) / (RSS₁ / residual df)
    """
    from scipy.special import fdtrc

    members = [group.rows for group in measured.groups if group.labels]
    if len(members) < 2:
        return

    def cross_products(rows: np.ndarray) -> np.ndarray:
        return np.cov(measured.x[rows], measured.y[rows], ddof=0) * rows.sum()

    def rss(products: np.ndarray) -> float:
        return float(products[1, 1] - products[0, 1] ** 2 / products[0, 0])

    together, within = np.any(members, axis=0), np.array([cross_products(rows) for rows in members])
    separate, residual_df = sum(map(rss, within)), together.sum() - 2 * len(members)
    tests = []
    for hypothesis, products, df in (
        ("same_line", cross_products(together), 2 * (len(members) - 1)),
        ("same_slope", within.sum(axis=0), len(members) - 1),
    ):
        f = max(rss(products) - separate, 0) / df / (separate / residual_df)
        tests.append((hypothesis, f, df, residual_df, fdtrc(df, residual_df, f)))
    columns = ["hypothesis", "f", "df", "residual_df", "p_value"]
    estimates.tables["tests"] = pd.DataFrame(tests, columns=columns)


ANALYSIS = Analysis("conversion", ConversionSettings, prepare, compute)


def fit_conversion(table: pd.DataFrame, **options: Any) -> Result:
    """Fit weight (kg) to length (cm), or one measure of length to another.

    response, predictor: the two columns, by default `weight` and `length`.
    relation: "length_weight" or "length_length", where the response's name does not say.
    by, where: the groups, each fitted beside the pooled rows and tested for a difference; the rows to use.
    intervals, mcmc, draws, seed: how the intervals are made.

    Gives `coefficient` (corrected for back-transformation) and `exponent`, or `intercept` and `slope`.
    Pass the result as another analysis's `fill` to fill its blank measures.
    """
    return ANALYSIS.call({"table": table, **options})
