"""The page of a genetics result."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.biology.genetics.analysis import SIGNIFICANCE
from sharkstock.core.results import Result, label_text
from sharkstock.estimation import p_values
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import known, rows_by
from sharkstock.report.wording import bracketed, listed, p_cell, p_equals, with_interval

_MOST_LOCI = 12
_MOST_SAMPLES = 14


def _decimals(value: float) -> str:
    return f"{round(value, 3) + 0.0:.3f}".replace("-", "−")


def _pairs(result: Result) -> pd.DataFrame:
    """FST of each pair of samples, with its adjusted P-value."""
    rows = rows_by(result, "fst", "sample", "versus")
    return rows.assign(p=rows_by(result, "differentiation_p_adjusted", "sample", "versus")["estimate"].array)


def findings(result: Result) -> Iterator[str]:
    diversity = result.tables["diversity"]
    fst, test = known(result, "fst"), known(result, "differentiation_p")
    if fst is not None and test is not None:
        p = test["estimate"]
        verdict = "differ" if p < SIGNIFICANCE else "show no clear difference"
        yield (
            f"Allele frequencies {verdict} among the {diversity['sample'].nunique()} samples "
            f"({p_equals(p)}). FST is {with_interval(fst, _decimals)}."
        )
        if p >= SIGNIFICANCE:
            yield "This does not show that there is one stock: a few migrants can hide a division."
        if len(pairs := _pairs(result)) > 1:
            widest = pairs.sort_values("estimate", ascending=False).iloc[0]
            yield (
                f"After adjusting for multiple tests, {(pairs['p'] < SIGNIFICANCE).sum()} of {len(pairs)} pairs "
                f"of samples differ. The furthest apart are {widest['sample']} and {widest['versus']}, "
                f"with an FST of {with_interval(widest, _decimals)}."
            )
    if made := diversity["p"].count():
        departs = diversity[diversity["p_adjusted"] < SIGNIFICANCE]
        text = f"After adjustment, {len(departs)} of {made:,} tests of single loci depart from Hardy–Weinberg proportions"
        if len(departs):
            samples = departs["sample"].unique()
            text += f", in {listed(samples) if len(samples) < 6 else f'{len(samples)} samples'}. "
            text += "Null alleles, close relatives or mixed stocks can cause this"
        yield text + "."
        overall = rows_by(result, "hardy_weinberg_p", "sample")["estimate"].to_numpy()
        if count := (p_values.adjusted(overall, "holm") < SIGNIFICANCE).sum():
            yield f"Over all loci, with Holm's adjustment, {count} of {len(overall)} samples depart from them."
    if (fis := known(result, "fis")) is not None:
        yield f"FIS, the shortfall of heterozygotes within samples, is {with_interval(fis, _decimals)}."


def charts(result: Result) -> Iterator[Chart]:
    diversity = result.tables["diversity"]
    few = diversity["sample"].nunique() <= _MOST_SAMPLES
    if few and known(result, "fst") is not None:
        caption = "FST between samples. A star marks a pair whose exact test has an adjusted P below 0.05."
        yield Chart("pairwise_fst", caption, _draw_pairs)
    caption = "Heterozygosity of each sample at each locus. Below the line, heterozygotes are scarce."
    yield Chart("heterozygosity", caption, _draw_heterozygosity)
    if few:
        which = f"the first {_MOST_LOCI} loci" if diversity["locus"].nunique() > _MOST_LOCI else "each locus"
        yield Chart("allele_frequencies", f"Allele frequencies at {which}, by sample.", _draw_frequencies)


def _draw_pairs(figure: Figure, result: Result) -> None:
    pairs = _pairs(result)
    axes, across, down = drawing.matrix(figure, pairs["sample"], pairs["versus"])
    for x, y, fst, p in zip(across, down, pairs["estimate"], pairs["p"], strict=True):
        differs = p < SIGNIFICANCE
        colour = styles.SKY if differs else styles.FAINT
        axes.fill_between([x - 0.48, x + 0.48], y - 0.45, y + 0.45, color=colour, linewidth=0)
        text = "" if np.isnan(fst) else _decimals(fst) + "*" * differs
        axes.text(x, y, text, ha="center", va="center", size=drawing.TEXT_SIZE, color=styles.INK)


def _draw_heterozygosity(figure: Figure, result: Result) -> None:
    rows = result.tables["diversity"]
    axes = drawing.panel(figure, "Expected heterozygosity", "Observed heterozygosity")
    departs = rows["p_adjusted"] < SIGNIFICANCE
    for label, chosen, style in (("No clear departure", ~departs, 0), ("Departs", departs, 3)):
        if chosen.any():
            x, y = rows["expected_heterozygosity"][chosen], rows["observed_heterozygosity"][chosen]
            axes.plot(x, y, label=label, **styles.point_style(style))
    span = [rows["expected_heterozygosity"].min(), rows["expected_heterozygosity"].max()]
    axes.plot(span, span, "--", color=styles.GREY, linewidth=1, label="Hardy–Weinberg proportions")


def _draw_frequencies(figure: Figure, result: Result) -> None:
    rows = result.tables["allele_frequencies"]
    samples, loci = rows["sample"].unique(), rows["locus"].unique()[:_MOST_LOCI]
    panels = drawing.panels(figure, [f"Locus {label_text(locus)}" for locus in loci], "Allele", "Frequency")
    for axes, locus in zip(panels, loci, strict=True):
        at_locus = rows[rows["locus"] == locus]
        alleles = [label_text(allele) for allele in at_locus["allele"].unique()]
        for position, sample in enumerate(samples):
            frequencies = at_locus["frequency"][at_locus["sample"] == sample].to_numpy()
            style = styles.line_style(position)
            axes.plot(frequencies, marker=".", ms=4, linewidth=1, label=label_text(sample), **style)
        step = 1 + (len(alleles) - 1) // 6
        axes.set_xticks(range(0, len(alleles), step), alleles[::step])
        drawing.from_zero(axes)


def tables(result: Result) -> Iterator[Table]:
    totals = [rows_by(result, name, *labels) for labels in ((), ("locus",)) for name in ("fst", "fis", "fit")]
    yield Table("F-statistics", pd.concat(totals).dropna(axis="columns", how="all"))
    if "versus" in result.estimates:
        pairs = _pairs(result)
        shown = {"FST (95% interval)": bracketed(pairs, _decimals), "Adjusted P": pairs["p"].map(p_cell)}
        yield Table("Pairs of samples", pairs[["sample", "versus"]].assign(**shown))
    headers = {"fis": "FIS", "p": "P", "p_se": "SE of P", "p_adjusted": "Adjusted P"}
    note = "P is from the exact test of Hardy–Weinberg proportions, and its SE is Monte Carlo error."
    yield Table("Diversity", result.tables["diversity"].rename(columns=headers), "diversity", note)
