"""Residuals drawn as circles, whose area is their size."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from sharkstock.report import drawing, styles
from sharkstock.report.selection import groups

AREA = 11  # square points for a residual of one
LARGEST = 8  # a larger residual would hide its neighbours
CIRCLES = (
    "Filled circles are more animals than the model expects and open circles fewer; area shows by how much."
)


def pooled_residuals(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The Pearson residual of a sum of samples: the summed differences over their joint SD."""
    variance = rows["sample_size"] * rows["expected"] * (1 - rows["expected"])
    terms = rows[by].assign(difference=rows["residual"] * np.sqrt(variance), variance=variance)
    sums = terms.groupby(by, sort=False, dropna=False, as_index=False).sum()
    return sums.assign(residual=(sums["difference"] / np.sqrt(sums["variance"])).fillna(0))


def draw(axes: Axes, rows: pd.DataFrame, apart: float = 0) -> None:
    """At the columns `x` and `y`, with females `apart` to the left and males as far to the right."""
    for sex, part in groups(rows, "sex"):
        x, y, residual = part[["x", "y", "residual"]].to_numpy(float).T
        x = x + {"female": -apart, "male": apart}.get(sex, 0)
        area = AREA * np.minimum(np.abs(residual), LARGEST)
        colour = styles.sex_style(sex)["color"]
        faces = [to_rgba(colour, 0.75 * bool(more)) for more in (0, 1)]
        fill = np.array(faces)[(residual > 0).astype(int)]
        axes.scatter(x, y, area, facecolors=fill, edgecolors=colour, linewidths=0.4)
        axes.add_line(_bubble(3, colour)).set_label(sex.capitalize() or "Unsexed")
    axes.grid(False)


def legend(figure: Figure) -> None:
    sizes = {"−3": -3, "+1": 1, "+3": 3, f"+{LARGEST} or more": LARGEST}
    sexes = dict(sorted(drawing.labelled(figure).items()))
    drawing.legend(figure, sexes | {text: _bubble(size) for text, size in sizes.items()})


def _bubble(residual: float, colour: str = styles.GREY) -> Line2D:
    size, face = (AREA * abs(residual)) ** 0.5, colour if residual > 0 else "none"
    return Line2D([], [], linestyle="", marker="o", markersize=size, mfc=face, mec=colour, mew=0.6)
