"""The page of a comparison of scenarios."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.doubts import is_doubted
from sharkstock.report.kinds.demography import RATE, draw_rates, rate
from sharkstock.report.page import Chart, Role, Table
from sharkstock.report.selection import finite_draws, groups, has_rows, rows_by
from sharkstock.report.wording import chance, chance_of, percent, rounded, with_interval

_LEVEL = "multiplier_"
_CONTOURS = {
    "lower": ("2.5% risk of decline", ":"),
    "lower_quartile": ("25% risk", "--"),
    "estimate": ("50% risk (r = 0)", "-"),
    "upper_quartile": ("75% risk", "-."),
}


def _varied(result: Result) -> list[str]:
    grid = result.tables.get("scenarios", pd.DataFrame())
    return [name for name in grid if name.startswith(_LEVEL) and grid[name].nunique() > 1]


def _break_even(row: pd.Series, fishing: str) -> str:
    if row["estimate"] == 0:
        return f"the stock would probably decline even without {fishing}."
    if not np.isfinite(row["estimate"]):
        return f"no amount of {fishing} is likely to cause a decline, as females replace themselves first."
    # The estimate is a median, so it is no safe level.
    is_uncertain = row["lower"] < row["estimate"] or row["lower"] < row["upper"]
    holds = "has an even chance of decline" if is_uncertain else "holds steady"
    return f"the stock {holds} with {fishing} at {with_interval(row, percent, 'of its present level')}."


def role(result: Result) -> Role:
    return Role.ADVICE


def findings(result: Result) -> Iterator[str]:
    draws = finite_draws(result, "r")
    has_odds = len(draws) and not is_doubted(result)
    risk = f", and the probability of decline is {chance_of(draws < 0)}" if has_odds else ""
    for _, row in rows_by(result, "critical_multiplier").iterrows():
        yield f"If all fleets change together, {_break_even(row, 'fishing')}"
    yield f"At present the rate of increase r is {with_interval(result.row('r'), rate, 'a year')}{risk}."
    if "fleet" in result.estimates:
        for _, row in rows_by(result, "critical_multiplier", "fleet").iterrows():
            yield f"If only {row['fleet']} changes, {_break_even(row, 'its fishing')}"
    if has_rows(result, "scenarios"):
        grid = result.tables["scenarios"]
        steady = grid[grid["r"] >= 0]
        text = f"In {len(steady):,} of {len(grid):,} scenarios the estimate of r is zero or more."
        if "catch" in grid and steady["catch"].any():
            best = steady.loc[steady["catch"].idxmax()]
            risk = best["probability_of_decline"]
            text += f" Of those, {best['scenario']} has the largest catch, {rounded(best['catch'])} t"
            if risk > 0 and not is_doubted(result):
                text += f", with a probability of decline of {chance(risk, len(draws) or np.inf)}"
            text += "."
        yield text
    for _, row in rows_by(result, "critical_f", "ages").iterrows():
        if row["estimate"] == 0:
            yield f"The stock would probably decline even with no fishing on ages {row['ages']}."
        elif not np.isfinite(row["estimate"]):
            yield f"Fishing on ages {row['ages']} is unlikely to cause a decline, as females replace themselves first."
        else:
            yield f"On ages {row['ages']}, the F that gives r = 0 is {with_interval(row, unit='a year')}."
    for name in result.tables.get("size_limits", {}).get("scenario", ()):
        yield f"With the rule '{name}', r is {with_interval(result.row('r', scenario=name), rate, 'a year')}."


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "frontier"):
        caption = "The frontier r = 0. Below it the stock is likely to grow. Points are scenarios."
        yield Chart("frontier", caption, _draw_frontier)
    elif _varied(result):
        yield Chart("multipliers", "The rate of increase at each level of fishing.", _draw_one_fleet)
    if has_rows(result, "fleets"):
        yield Chart("fleets", "Present fishing mortality by age, with any 95% intervals.", _draw_fleets)
    if has_rows(result, "size_limits"):
        yield Chart("size_limits", "The rate of increase under each size limit.", _draw_limits)


def _draw_frontier(figure: Figure, result: Result) -> None:
    pairs = [rows for _, rows in groups(result.tables["frontier"], "fleet", "versus")]
    x, y = ([f"{rows[key].iloc[0]} (× present F)" for rows in pairs] for key in ("fleet", "versus"))
    grid, height = result.tables["scenarios"], 3.4 if len(pairs) == 1 else 2.5
    panels = drawing.panels(figure, [""] * len(pairs), x, y, columns=2, height=height)
    for axes, rows in zip(panels, pairs, strict=True):
        across, up = (_LEVEL + rows[name].iloc[0] for name in ("fleet", "versus"))
        right, top = rows["multiplier"].max(), max(grid[up].max(), 1)
        for column, (label, dashes) in _CONTOURS.items():
            heights = rows[column].fillna(np.inf).clip(upper=10 * top)  # blank where no level is too high
            # At 0 the stock declines whatever the other fleet does, so the line ends there.
            heights = heights.where(heights.shift(fill_value=heights.iloc[0]) > 0)
            if (heights < 1.08 * top).any():
                label = label if rows["lower"].notna().any() else "r = 0"
                axes.plot(rows["multiplier"], heights, dashes, color=styles.INK, lw=1.4, label=label)
        others = [name for name in _varied(result) if name not in (across, up)]
        plane = grid[(grid[others] == 1).all(axis=1)]
        for label, side, marker, colour in (
            ("r ≥ 0", plane["r"] >= 0, "o", styles.BLUE),
            ("r < 0", plane["r"] < 0, "x", styles.VERMILION),
        ):
            axes.plot(plane[across][side], plane[up][side], marker, color=colour, ms=5, label=label)
        axes.plot(1, 1, "s", mfc="none", mec=styles.INK, ms=11, label="Present")
        axes.set(xlim=(-0.04 * right, 1.05 * right), ylim=(-0.04 * top, 1.08 * top))


def _draw_one_fleet(figure: Figure, result: Result) -> None:
    (level,) = _varied(result)
    rows = result.tables["scenarios"].sort_values(level).rename(columns={"r": "estimate"})
    axes = drawing.panel(figure, f"Multiple of present F ({level.removeprefix(_LEVEL)})", RATE)
    drawing.band(axes, rows, level, marker="o", markersize=4)
    drawing.level(axes, 0)


def _draw_fleets(figure: Figure, result: Result) -> None:
    axes = drawing.panel(figure, "Age (years)", "F (per year)", height=2.2)
    fleets = list(groups(result.tables["fleets"], "fleet"))
    for position, (fleet, rows) in enumerate(fleets):
        drawing.band(axes, rows, "age", label=fleet * (len(fleets) > 1), **styles.line_style(position))
    drawing.from_zero(axes)


def _draw_limits(figure: Figure, result: Result) -> None:
    names = list(result.tables["size_limits"]["scenario"])
    rows = [result.row("r"), *(result.row("r", scenario=name) for name in names)]
    draw_rates(figure, ["present fishing", *names], pd.DataFrame(rows))


def tables(result: Result) -> Iterator[Table]:
    rows = result.estimates
    yield Table("Estimates", rows[rows["scenario"].isna()] if "scenario" in rows else rows)
    if has_rows(result, "scenarios"):
        ranked = result.tables["scenarios"].drop(columns="scenario")
        note = "Multipliers are of present F, catch is in tonnes, and r is per year."
        yield Table("Scenarios, ranked by r", ranked, "scenarios", note, limit=70)
    if has_rows(result, "size_limits"):
        yield Table("Size limits (cm)", result.tables["size_limits"], "size_limits")
