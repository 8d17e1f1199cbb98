"""Litter size, its relation to the mother's length, the sex of embryos, and the seasons of gestation."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.biology import sex_and_size
from sharkstock.biology.litter_sheet import EMBRYO_SEXES, MONTHLY, LitterSettings, Sheet, prepare
from sharkstock.core.analysis import Analysis
from sharkstock.core.draws import Stream
from sharkstock.core.inputs import POSITIVE
from sharkstock.core.results import Result
from sharkstock.estimation.estimates import Estimates, describe
from sharkstock.estimation.fit_checks import Suspects, place_of
from sharkstock.estimation.lines import Line, check_line, fit_lines, why_no_line
from sharkstock.references.measures import describe_sample
from sharkstock.tables.groups import Group

_ROUNDING = 0.15  # of the square root of a litter: half a pup in a litter of three


def compute(sheet: Sheet, stream: Stream) -> Result:
    estimates = Estimates("litter")
    _add_litter_sizes(sheet, stream, estimates)
    _add_relations_to_length(sheet, stream, estimates)
    _check_rows(sheet, estimates)
    estimates.tables["sample"] = describe_sample(sheet.settings, sheet.rows)
    for group in sheet.groups:
        rows = sheet.rows[group.rows]
        _add_embryo_sexes(rows, group, stream, estimates)
        _add_months(rows, group, estimates)
        _add_comparisons(rows, group, sheet.settings, estimates)
    for name, table in estimates.tables.items():
        estimates.tables[name] = table[sorted(table, key=lambda column: column not in sheet.settings.by)]
    return estimates.result()


def _name_of(group: Group) -> str:
    return f"The group {describe(group.labels)}" if group.labels else "The sample"


def _add_litter_sizes(sheet: Sheet, stream: Stream, estimates: Estimates) -> None:
    pups = sheet.rows["litter_size"].to_numpy(float)
    pregnant, varied = np.isfinite(pups), []
    if not pregnant.any():
        return
    groups = [Group(group.labels, group.rows & pregnant) for group in sheet.groups]
    for group in groups:
        own = pups[group.rows]
        if not len(own):
            estimates.warnings.append(f"{_name_of(group)} has no litter.")
        elif np.ptp(own):
            varied.append(group)
        else:
            estimates.add("litter_size", own[0], "pups", **group.labels)
            estimates.warnings.append(
                f"{_name_of(group)} has only one size of litter, so its mean has no interval."
            )
    for mean in fit_lines(None, pups, varied, sheet.settings, stream, estimates):
        mean.add(estimates, "litter_size", lambda values: values["mean"], "pups", least=1)
        mean.add(estimates, "litter_size_sd", lambda values: values["sd"], "pups", POSITIVE)
    for group in groups:
        if len(own := pups[group.rows]):
            estimates.add("smallest_litter", own.min(), "pups", **group.labels)
            estimates.add("largest_litter", own.max(), "pups", **group.labels)
        estimates.add("litters", len(own), **group.labels)
    litters = sheet.rows.loc[pregnant, [*sheet.settings.by, "length", "litter_size"]]
    estimates.extend("litters", litters.assign(row=litters.index))
    estimates.notes.append("The interval and draws of litter_size are those of the mean, not of one litter.")


def _add_relations_to_length(sheet: Sheet, stream: Stream, estimates: Estimates) -> None:
    from scipy.stats import linregress

    length, pups = sheet.rows[["length", "litter_size"]].to_numpy(float).T
    measured, groups = np.isfinite(length + pups), []
    if not measured.any():
        return
    for group in sheet.groups:
        rows = group.rows & measured
        if reason := why_no_line(length[rows], pups[rows]):
            estimates.warnings.append(f"{_name_of(group)} has no line of litter size on length: {reason}.")
        else:
            groups.append(Group(group.labels, rows))
    for line in fit_lines(length, pups, groups, sheet.settings, stream, estimates):
        rows, labels = line.group.rows, line.group.labels
        _add_line(line, np.linspace(length[rows].min(), length[rows].max(), 40), estimates)
        fit = linregress(length[rows], pups[rows])
        estimates.add("r_squared", fit.rvalue**2, **labels)
        test = {"statistic": fit.slope / fit.stderr, "df": line.freedom, "p_value": fit.pvalue}
        estimates.extend("tests", pd.DataFrame([test]), **labels, hypothesis="no_slope")


def _check_rows(sheet: Sheet, estimates: Estimates) -> None:
    """Looks for suspect litters on the scale of square roots, where counts are nearly symmetric."""
    length, pups = sheet.rows[["length", "litter_size"]].to_numpy(float).T
    suspects, roots = Suspects(estimates), np.sqrt(pups)
    for group in sheet.groups:
        if (rows := group.rows & np.isfinite(pups)).sum() > 2:
            check = partial(check_line, None, roots, rows, rounding=_ROUNDING)
            suspects.check(check, place_of(sheet.rows, "litter_size"), **group.labels, model="mean")
        rows = rows & np.isfinite(length)
        if not why_no_line(length[rows], pups[rows]):
            check = partial(check_line, length, roots, rows, rounding=_ROUNDING)
            suspects.check(check, place_of(sheet.rows, "litter_size", "length"), **group.labels, model="line")


def _add_line(line: Line, lengths: np.ndarray, estimates: Estimates) -> None:
    line.add(estimates, "intercept", lambda values: line.height(values, 0), "pups")
    line.add(estimates, "slope", lambda values: values["slope"], "pups per cm")
    curve = line.summary(lambda values: line.height(values, lengths)).clip(lower=0)
    curve.insert(0, "length", lengths)
    estimates.extend("curves", curve, **line.group.labels)


def _add_embryo_sexes(rows: pd.DataFrame, group: Group, stream: Stream, estimates: Estimates) -> None:
    counts = rows[EMBRYO_SEXES].to_numpy(float)
    counts = counts[counts.sum(axis=1) > 0]
    if not len(counts):
        return
    (females, males), labels = counts.sum(axis=0), group.labels
    draws = stream.generator("embryos", describe(labels)).beta(females + 0.5, males + 0.5, stream.draws)
    estimates.add("female_share", draws=draws, **sex_and_size.female_share(females, males), **labels)
    estimates.add("embryos_sexed", females + males, "pups", **labels)
    test = sex_and_size.even_ratio_test(females, males)
    estimates.extend("tests", pd.DataFrame([test]), **labels, hypothesis="even_embryo_sexes")
    estimates.notes.append(
        "The female share has an exact binomial interval, with embryos taken as independent."
    )
    between = sex_and_size.same_ratio_test(counts)
    if between and between["p_value"] < 0.05:
        estimates.warnings.append(
            f"{_name_of(group)} has litters whose sex ratios differ more than chance allows "
            f"(P = {between['p_value']:.2g}), so the interval of the female share is too narrow."
        )


def _add_months(rows: pd.DataFrame, group: Group, estimates: Estimates) -> None:
    from scipy.special import stdtrit

    for name in MONTHLY:
        months = rows.dropna(subset=[name, "month"]).groupby("month")[name].agg(["count", "mean", "std"])
        for month, count, mean, sd in months.itertuples():
            se = sd / np.sqrt(count) if sd > 1e-9 * mean else np.nan  # values that all agree show no error
            half_width, labels = stdtrit(count - 1, 0.975) * se, {**group.labels, "month": int(month)}
            lower, upper = np.maximum(mean - half_width, 0), mean + half_width
            estimates.add(name, mean, "cm", se=se, lower=lower, upper=upper, **labels)
            summary = {"quantity": name, "count": count, "mean": mean, "sd": sd}
            estimates.extend("months", pd.DataFrame([summary]), **labels)


def _add_comparisons(
    rows: pd.DataFrame, group: Group, settings: LitterSettings, estimates: Estimates
) -> None:
    if settings.compare:
        estimates.add("sample_size", len(rows), "animals", **group.labels)
    for factor in settings.factors:
        if factor != "sex":
            sex_and_size.compare_sexes(rows.dropna(subset=[factor, "sex"]), factor, estimates, group.labels)
        measured = rows.dropna(subset=[factor, "length"])
        sex_and_size.compare_sizes(measured, factor, settings.bin_width, estimates, group.labels)


ANALYSIS = Analysis("litter", LitterSettings, prepare, compute)


def analyse_litters(table: pd.DataFrame, **options: Any) -> Result:
    """Summarise the litters of a sample sheet, as far as its columns allow.

    `litter_size` gives the mean litter; with `length` (cm), a line; `female_embryos` and `male_embryos`,
    the female share and its test; `embryo_length` and `ovum_diameter` (cm) with `month` or `date`, monthly means.

    compare, bin_width: columns, such as region and gear, by which to compare the `sex` and `length` of all rows.
    by, where, fill: the groups, each beside the pooled rows; the rows to use; conversions for blank lengths.
    intervals, mcmc, draws, seed: how the intervals of the mean and the line are made.
    """
    return ANALYSIS.call({"table": table, **options})
