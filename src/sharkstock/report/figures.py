"""From a chart to a Matplotlib figure or a PNG, without pyplot and its global state."""

import warnings
from functools import cache
from io import BytesIO

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogFormatter, NullFormatter
from PIL import Image

from sharkstock.core.errors import refuse, suggest
from sharkstock.core.results import Result
from sharkstock.report.drawing import TEXT_SIZE, WIDTH, grow, labelled, legend, tick_text
from sharkstock.report.page import Chart, Picture, page_of
from sharkstock.report.selection import unhealthy_inputs

DOTS_PER_INCH = 150
STAMP_COLOUR = "#a33c00"

# Matplotlib's own font has no Chinese, Japanese, Korean, Thai or Indic letters.
_WIDER_FONTS = (
    "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Leelawadee UI", "Nirmala UI",
    "Arial Unicode MS", "Noto Sans CJK JP", "Noto Sans Thai", "Noto Sans Devanagari",
)  # fmt: skip


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return png_of(self)


def plot(result: Result, figure: str | None = None) -> Figure:
    """One of a result's figures, by name, as a Matplotlib figure. The default is the first."""
    if not isinstance(result, Result):
        raise refuse("result", f"expected the result of an analysis, not a {type(result).__name__}.")
    charts = {chart.name: chart for chart in page_of(result.kind).charts(result)}
    if not charts:
        raise refuse("", f"this {result.kind} result has no figures. See its .estimates table.")
    if figure is not None and figure not in charts:
        advice = suggest(figure, charts)
        known = "" if advice.startswith("Choose") else f" Its figures are: {', '.join(charts)}."
        raise refuse("figure", f"this {result.kind} result has no figure '{figure}'. {advice}{known}")
    return drawn(charts[figure or next(iter(charts))], result)


def picture_of(chart: Chart, result: Result, simulated: bool) -> Picture:
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        png = png_of(drawn(chart, result, simulated=simulated))
    return Picture(png, any(str(warning.message).startswith("Glyph") for warning in caught))


def drawn(chart: Chart, result: Result, *, simulated: bool = False) -> Figure:
    figure = NotebookFigure(figsize=(WIDTH, 3.6), dpi=DOTS_PER_INCH, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    chart.draw(figure, result)
    if not figure.legends:
        legend(figure, labelled(figure))
    # A figure gets pasted into other documents, so it carries its own cautions.
    cautions = {
        "SIMULATED DATA": simulated,
        "FAILED HEALTH CHECKS: DO NOT USE": not result.healthy,
        "RESTS ON AN UNHEALTHY FIT: DO NOT USE": result.healthy and unhealthy_inputs(result),
    }
    if stamp := "  ·  ".join(text for text, applies in cautions.items() if applies):
        grow(figure, 0.22)
        top = 1 - 0.06 / figure.get_figheight()
        figure.text(0.975, top, stamp, ha="right", va="top", size=TEXT_SIZE, weight="bold", c=STAMP_COLOUR)
    _keep_text_literal(figure)
    return figure


def _keep_text_literal(figure: Figure) -> None:
    """A fleet called '$5 nets $' is not mathematics, whichever kind's page drew it."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatter):  # it writes its powers as mathtext
                axis.set_major_formatter(FuncFormatter(lambda at, _: tick_text(at)))
                axis.set_minor_formatter(NullFormatter())
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_usetex(False)
        if not text.get_text().isascii() and _installed_wider_fonts():
            text.set_fontfamily([*text.get_fontfamily(), *_installed_wider_fonts()])


@cache
def _installed_wider_fonts() -> list[str]:
    installed = set(fontManager.get_font_names())
    return [name for name in _WIDER_FONTS if name in installed]


def png_of(figure: Figure) -> bytes:
    canvas = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
    canvas.draw()
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba(), "raw", "RGBA", 0, 1)
    file = BytesIO()
    image.convert("RGB").save(file, "png", dpi=(figure.dpi, figure.dpi), compress_level=3)
    return file.getvalue()
