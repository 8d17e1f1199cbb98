"""The findings, figures and tables of a catch-rate model's terms, residuals and rivals."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart, Table
from sharkstock.report.selection import groupings, groups, has_rows, rows_of
from sharkstock.report.ticks import RoundTicks
from sharkstock.report.wording import first_shown, listed, percent, with_interval

_MOST_PANELS = 12
_MOST_ROWS = 4  # of three panels of residuals
_MOST_NAMED = 24  # levels along an axis
_MOST_LINES = 8
_MOST_POINTS = 300
_EFFECT = "Effect (log scale; logit for presence)"


def by_columns(result: Result) -> list[str]:
    """The labels of the analysis's groups."""
    return groupings(result, "year", "part", "term")


def _panels(result: Result, rows: pd.DataFrame, *within: str) -> list[tuple[str, pd.DataFrame]]:
    """The part is named only where there are two."""
    part = ["part"] * ("part" in rows and rows["part"].nunique() > 1)
    return list(groups(rows, *by_columns(result), *within, *part))


def findings(result: Result) -> Iterator[str]:
    sds = rows_of(result, "effect_sd").dropna(subset="estimate")
    for label, rows in _panels(result, sds)[:_MOST_ROWS]:
        sizes = [
            f"{with_interval(row) if row['estimate'] else 'zero'} for {row['term']}"
            for _, row in rows.iterrows()
        ]
        scale = "logit" if rows["part"].iloc[0] == "presence" else "log"
        yield f"{f'{label}: the' if label else 'The'} SD of the random effects, on the {scale} scale, is {listed(sizes)}."
    if has_rows(result, "candidates"):
        for label, rows in _panels(result, result.tables["candidates"].dropna(subset="aic"))[:_MOST_ROWS]:
            best, base = rows.iloc[0], rows.loc[rows["model"] == "base", "delta_aic"]
            name = "the base model" if best["model"] == "base" else best["model"]
            behind = f", whose AIC is {base.iloc[0]:,.1f} higher" if len(base) and base.iloc[0] else ""
            yield (
                f"{f'{label}: of' if label else 'Of'} {len(rows)} candidates, {name} has the lowest AIC, with "
                f"{percent(best['aic_weight'])} of the weight. The index is that of the base model{behind}."
            )


def charts(result: Result) -> Iterator[Chart]:
    figures = [
        (
            "partial_effects",
            "Each term's effect against the average record, with its 95% interval.",
            ("term",),
            _MOST_PANELS,
            _draw_partial_effects,
        ),
        (
            "random_effects",
            f"The random effects in order of size, with 95% intervals. Up to {_MOST_POINTS} of each are drawn.",
            ("term",),
            _MOST_PANELS,
            _draw_random_effects,
        ),
        (
            "quantile_residuals",
            "Randomised quantile residuals of up to 2,000 records. If the model is right they follow the "
            "diagonal on the left, and show no pattern in the other panels.",
            (),
            _MOST_ROWS,
            _draw_quantile_residuals,
        ),
        ("candidate_indices", "The index from each candidate model.", (), _MOST_PANELS, _draw_candidates),
    ]
    for table, caption, within, most, draw in figures:
        if has_rows(result, table):
            panels = _panels(result, result.tables[table], *within)
            yield Chart(table, caption + first_shown(len(panels), most), partial(draw, shown=panels[:most]))


def _draw_partial_effects(figure: Figure, result: Result, shown: list[tuple[str, pd.DataFrame]]) -> None:
    names = [str(rows["term"].iloc[0]) for _, rows in shown]
    across = [
        name.partition(":")[0] if _lines(rows) else name for name, (_, rows) in zip(names, shown, strict=True)
    ]
    panels = drawing.panels(
        figure, [title for title, _ in shown], across, _y_label(shown), columns=2, height=1.9
    )
    for axes, (_, rows) in zip(panels, shown, strict=True):
        lines = _lines(rows)
        if rows["term_value"].notna().any():
            _draw_curves(axes, lines or [("", rows)])
        else:
            _draw_levels(axes, lines or [("", rows)])
        drawing.level(axes, 0)
        _fit_to_known(axes, rows)
        if lines:
            _add_key(axes, [label for label, _ in lines], rows["other_level"].nunique())


def _y_label(shown: list[tuple[str, pd.DataFrame]]) -> str:
    return _EFFECT if any((rows["part"] == "presence").any() for _, rows in shown) else "Effect (log scale)"


def _lines(rows: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """Of an interaction, one for each level of its second term."""
    return [each for each in groups(rows, "other_level") if each[0]][:_MOST_LINES]


def _draw_curves(axes: Axes, lines: list[tuple[str, pd.DataFrame]]) -> None:
    for position, (_, line) in enumerate(lines):
        drawing.band(axes, line, "term_value", **styles.line_style(position))


def _draw_levels(axes: Axes, lines: list[tuple[str, pd.DataFrame]]) -> None:
    names = [label for label, _ in groups(lines[0][1], "term_level")]
    for position, (_, line) in enumerate(lines):
        x = np.arange(len(line)) + 0.5 * ((position + 0.5) / len(lines) - 0.5)
        style = styles.point_style(position)
        axes.vlines(x, line["lower"], line["upper"], color=style["mfc"], linewidth=0.8, alpha=0.6)
        style["ms"] = 4 if len(names) <= _MOST_NAMED else 1.8
        axes.plot(x, line["estimate"], **style)
    letters = max(4, 36 // len(names))
    short = [name if len(name) <= letters + 1 else f"{name[:letters]}…" for name in names]
    if len({*short}) < len(names):  # so fewer are named, at greater length
        short = [name if len(name) <= 20 else f"{name[:10]}…{name[-9:]}" for name in names]
    every = int(np.ceil(len(names) * (max(map(len, short)) + 1) / 48))
    axes.set_xticks(range(0, len(names), every), short[::every])
    axes.set_xlim(-0.6, len(names) - 0.4)


def _fit_to_known(axes: Axes, rows: pd.DataFrame) -> None:
    """A level that always or never catches has a huge effect and no interval, and would flatten the rest."""
    known = rows.dropna(subset="lower")
    if 0 < len(known) < len(rows):
        low, high = min(known["lower"].min(), 0), max(known["upper"].max(), 0)
        axes.set_ylim(low - 0.05 * (high - low) - 0.01, high + 0.05 * (high - low) + 0.01)


def _add_key(axes: Axes, labels: list[str], count: int) -> None:
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + 0.16 * (high - low) * np.ceil(len(labels) / 4))
    title = first_shown(count, _MOST_LINES).strip() or None
    key = axes.legend(
        axes.lines[: len(labels)],
        [""] * len(labels),  # Matplotlib may hide a label that starts with an underscore
        loc="upper center",
        ncols=4,
        title=title,
        title_fontsize=drawing.TEXT_SIZE - 2,
        frameon=False,
        fontsize=drawing.TEXT_SIZE - 1.5,
        borderaxespad=0,
        columnspacing=0.8,
        handletextpad=0.3,
    )
    for text, label in zip(key.get_texts(), labels, strict=True):
        text.set(
            text=label
            if len(label) <= 40 // min(len(labels), 4)
            else f"{label[: 39 // min(len(labels), 4)]}…",
            parse_math=False,
        )


def _draw_random_effects(figure: Figure, result: Result, shown: list[tuple[str, pd.DataFrame]]) -> None:
    for axes, rows in drawing.panel_each(figure, shown, "Rank", _y_label(shown)):
        ranks = np.unique(np.linspace(0, len(rows) - 1, _MOST_POINTS).astype(int))
        kept = rows.sort_values("estimate").iloc[ranks]
        drawing.whiskers(axes, ranks + 1, kept["estimate"], kept["lower"], kept["upper"], styles.BLUE)
        drawing.level(axes, 0)
        axes.xaxis.set_major_locator(RoundTicks(4, integer=True))


def _draw_quantile_residuals(figure: Figure, result: Result, shown: list[tuple[str, pd.DataFrame]]) -> None:
    is_chance = [(rows["part"] == "presence").all() for _, rows in shown]
    fitted = ["Fitted chance" if each else "Fitted catch (log₁₀)" for each in is_chance]
    across = [name for each in fitted for name in ("Normal quantile", each, "Year")]
    titles = [text for label, _ in shown for text in (label, "", "")]
    panels = iter(drawing.panels(figure, titles, across, "Quantile residual"))
    for (_, rows), chance in zip(shown, is_chance, strict=True):
        normal = special.ndtri((rows["residual"].rank(method="first") - 0.5) / len(rows))
        along = normal, rows["fitted"] if chance else np.log10(rows["fitted"]), rows["year"]
        for column, (x, axes) in enumerate(zip(along, panels, strict=False)):
            axes.plot(x, rows["residual"], "o", color=styles.BLUE, ms=2, alpha=0.35 if column else 0.8, mew=0)
            if column:
                drawing.level(axes, 0)
            else:
                axes.axline((0, 0), slope=1, color=styles.INK, linestyle="--", linewidth=1)


def _draw_candidates(figure: Figure, result: Result, shown: list[tuple[str, pd.DataFrame]]) -> None:
    order = [name for name, _ in groups(result.tables["candidate_indices"], "model")]
    for axes, rows in drawing.panel_each(figure, shown, "Year", "Index (mean 1)"):
        for name, line in groups(rows, "model"):
            axes.plot(line["year"], line["index"], label=name, **styles.line_style(order.index(name)))
        drawing.from_zero(axes)


def _tenths(value: float) -> str:
    return f"{value:,.1f}".replace("-", "−")


def tables(result: Result) -> Iterator[Table]:
    if has_rows(result, "candidates"):
        rows = result.tables["candidates"]
        cells = {
            name: rows[name].map(_tenths, na_action="ignore")
            for name in ("log_likelihood", "aic", "delta_aic")
        }
        rows = rows.assign(**cells, aic_weight=rows["aic_weight"].map("{:.2f}".format, na_action="ignore"))
        names = {
            "aic": "AIC",
            "delta_aic": "ΔAIC",
            "aic_weight": "weight",
            "log_likelihood": "log-likelihood",
        }
        yield Table("Candidate models, best first", rows.rename(columns=names), "candidates")
    if has_rows(result, "coefficients"):
        note = "On the log scale, or the logit for presence and extra zeros. A level is against its factor's first."
        rows = result.tables["coefficients"]
        yield Table("Coefficients", rows, "coefficients", note)
