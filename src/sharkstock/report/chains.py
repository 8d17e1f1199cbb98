"""How Markov chains mixed, for any kind of result with a `posterior` table."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report import drawing, styles
from sharkstock.report.page import Chart
from sharkstock.report.selection import groups, has_rows

WORST, SHOWN = 3, 6
_STEP_COLUMNS = ("chain", "sample", "log_density", "diverged")


def charts(result: Result) -> Iterator[Chart]:
    if has_rows(result, "posterior"):
        yield Chart(
            "chains",
            "Samples (left) and their density (right) in each chain, for the parameters that mixed worst and "
            "then the first few others. Chains that have mixed overlap and do not drift. R-hat should be "
            "below 1.01 and the effective sample size (ESS) at least 400.",
            _chains,
        )


def mixing_columns(parameters: pd.DataFrame) -> dict[str, pd.Series]:
    """Columns of R-hat and effective sample size for a table of parameters, if they were sampled."""
    if "r_hat" not in parameters:
        return {}
    return {
        "R-hat": parameters["r_hat"].map("{:.3f}".format, na_action="ignore"),
        "Effective sample": parameters["effective_sample_size"].map("{:,.0f}".format, na_action="ignore"),
    }


def _titles(result: Result) -> dict[str, str]:
    """The parameters to show, with how they mixed."""
    names = [name for name in result.tables["posterior"] if name not in _STEP_COLUMNS]
    parameters = result.tables.get("parameters", pd.DataFrame())
    if "r_hat" not in parameters:
        return {str(name): "" for name in names[:SHOWN]}
    rows = parameters[parameters["parameter"].isin(names)].set_index("parameter")
    r_hat, size = rows["r_hat"], rows["effective_sample_size"]
    worst = dict.fromkeys([r_hat.idxmax(), size.idxmin(), *r_hat.nlargest(WORST).index])
    # One of each quantity before a second of any, or one quantity's many labels would fill the figure.
    quantities = rows.index.str.split("[").str[0]
    leading = rows.index[np.argsort(rows.groupby(quantities).cumcount().to_numpy(), kind="stable")]
    chosen = list(dict.fromkeys([*list(worst)[:WORST], *leading]))[:SHOWN]
    return {str(name): f"R-hat {r_hat[name]:.3f}, ESS {size[name]:,.0f}" for name in chosen}


def _chains(figure: Figure, result: Result) -> None:
    samples, shown = result.tables["posterior"], _titles(result)
    titles = [text for name, mixing in shown.items() for text in (name.replace("[", " [", 1), mixing)]
    titles = [textwrap.shorten(title, 120) for title in titles]
    grid = drawing.panels(figure, titles, ["Sample", "Value"] * len(shown), "", columns=2, height=0.9)
    diverged, key = samples[samples["diverged"].astype(bool)], {}
    for trace, density, name in zip(grid[::2], grid[1::2], shown, strict=True):
        edges = np.histogram_bin_edges(samples[name].dropna(), 25)
        for position, (chain, rows) in enumerate(groups(samples, "chain")):
            style = styles.line_style(position)
            trace.plot(rows["sample"], rows[name], color=style["color"], linewidth=0.4, alpha=0.7)
            heights = np.histogram(rows[name], edges, density=True)[0]
            (key[f"Chain {chain}"],) = density.plot((edges[:-1] + edges[1:]) / 2, heights, lw=1.2, **style)
        if len(diverged):
            (key["Diverged"],) = trace.plot(diverged["sample"], diverged[name], "x", color=styles.INK, ms=4)
        drawing.from_zero(density)
        density.set_yticks([])
        density.locator_params(axis="x", nbins=4)
    drawing.legend(figure, key)
