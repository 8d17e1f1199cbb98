"""Sex ratios, and how the sex and size of a sample differ between regions, gears or any other column."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from sharkstock.estimation import p_values
from sharkstock.estimation.estimates import Estimates


def female_share(females: float, males: float) -> dict[str, Any]:
    """The share with its exact (Clopper-Pearson) limits."""
    from scipy.stats import binomtest

    total = int(females + males)
    share, limits = females / total, binomtest(int(females), total).proportion_ci()
    se = np.sqrt(share * (1 - share) / total) or np.nan
    return {"estimate": share, "se": se, "lower": limits.low, "upper": limits.high}


def even_ratio_test(females: float, males: float) -> dict[str, Any]:
    """Pearson's χ² = (F − M)² / (F + M) against 1:1, with no continuity correction, and the exact binomial test."""
    from scipy.stats import binomtest, chi2

    statistic = (females - males) ** 2 / (females + males)
    exact = binomtest(int(females), int(females + males)).pvalue
    return {"statistic": statistic, "df": 1, "p_value": chi2.sf(statistic, 1), "exact_p_value": exact}


def same_ratio_test(counts: np.ndarray) -> dict[str, Any] | None:
    """Pearson's chi-square on rows of females and males. None if there is nothing to compare."""
    from scipy.stats import chi2_contingency

    if len(counts) < 2 or not counts.sum(axis=0).all():
        return None
    test = chi2_contingency(counts, correction=False)
    return {"statistic": test.statistic, "df": test.dof, "p_value": test.pvalue}


def compare_sexes(rows: pd.DataFrame, factor: str, estimates: Estimates, labels: dict[str, Any]) -> None:
    counts = pd.crosstab(rows[factor].to_numpy(), rows["sex"].to_numpy())
    counts = counts.reindex(columns=["female", "male"], fill_value=0)
    ratios = [
        {"level": level, "females": females, "males": males}
        | female_share(females, males)
        | even_ratio_test(females, males)
        for level, females, males in counts.itertuples()
    ]
    if ratios:
        estimates.extend("sex_ratios", pd.DataFrame(ratios), **labels, factor=factor)
    if test := same_ratio_test(counts.to_numpy()):
        estimates.extend("tests", pd.DataFrame([test]), **labels, hypothesis="same_sex_ratio", factor=factor)


def compare_sizes(
    rows: pd.DataFrame, factor: str, width: float, estimates: Estimates, labels: dict[str, Any]
) -> None:
    from scipy.stats import ks_2samp

    lengths = {level: each.to_numpy() for level, each in rows.groupby(factor)["length"]}
    for level, each in lengths.items():
        # Rounded first, or 0.3 would fall below its own bin in steps of 0.1.
        bins, counts = np.unique(np.floor(np.round(each / width, 9)), return_counts=True)
        classes = pd.DataFrame({"length": bins * width, "width": width, "count": counts})
        estimates.extend("size_composition", classes, **labels, factor=factor, level=level)
        summary = {"count": len(each), "mean": each.mean(), "shortest": each.min(), "longest": each.max()}
        estimates.extend("sizes", pd.DataFrame([summary]), **labels, factor=factor, level=level)
    pairs = [(one, other, *ks_2samp(lengths[one], lengths[other])) for one, other in combinations(lengths, 2)]
    if pairs:
        tests = pd.DataFrame(pairs, columns=["level", "versus", "statistic", "p_value"])
        tests["adjusted_p_value"] = p_values.adjusted(tests["p_value"].to_numpy(), "holm")
        estimates.extend("size_tests", tests, **labels, factor=factor)
