"""Many panels, parted into figures that each fit a page."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import pandas as pd
from matplotlib.figure import Figure

from sharkstock.core.results import Result
from sharkstock.report.page import Chart

T = TypeVar("T")
#: The title and rows of each panel.
Parts = list[tuple[str, pd.DataFrame]]


def paged(
    name: str, caption: str, draw: Callable[[Figure, Result, list[T]], None], parts: list[T], most: int = 24
) -> Iterator[Chart]:
    """As many figures as hold `most` panels or fewer each. The second is called `name`_2."""
    pages = -(-len(parts) // most)
    each = -(-len(parts) // max(pages, 1))
    for page in range(pages):
        which = f" Part {page + 1} of {pages}." * (pages > 1)
        own = parts[page * each : (page + 1) * each]
        yield Chart(name + f"_{page + 1}" * (page > 0), caption + which, partial(_draw_page, draw, own))


def _draw_page(
    draw: Callable[[Figure, Result, list[T]], None], parts: list[T], figure: Figure, result: Result
) -> None:
    draw(figure, result, parts)
