"""Colours and marks. Nothing is told apart by colour alone, so a figure survives a greyscale printer."""

from typing import Any

from sharkstock.core.results import label_text

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, YELLOW = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#F0E442",
)  # fmt: skip
INK, GREY, FAINT = "#1c2733", "#66727f", "#e6eaee"
REST_FILL: dict[str, Any] = {"facecolor": "#c3cad1", "linewidth": 0}  # of the items too small to be named

_SEX_STYLES = {"female": (VERMILION, "-"), "male": (BLUE, "--")}
_LINES = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE)  # yellow is too pale for a line
_DASHES = ("-", (0, (3.5, 1.3)), (0, (1, 1)), (0, (5, 1, 1, 1)), (0, (9, 1.5)), (0, (3, 1, 1, 1, 1, 1)))
_MARKERS = "o^sDvP"
_PLAIN_FILLS = (BLUE, ORANGE, YELLOW)  # dark, middling and light in grey
_FILLS = (*_PLAIN_FILLS, GREEN, SKY, VERMILION, PURPLE)
_HATCHES = ("/////", ".....", "xxxxx", "\\" * 5)


def sex_style(sex: object) -> dict[str, Any]:
    """A line's colour and dashes. Any other label stands for both sexes together."""
    colour, dashes = _SEX_STYLES.get(label_text(sex), (GREEN, "-"))
    return {"color": colour, "linestyle": dashes}


def _colour_and_shape(position: int) -> tuple[str, int]:
    """A colour and the index of a dash or marker. Both change at each position, and 36 pairs differ."""
    turn, place = divmod(position, len(_LINES))
    return _LINES[place], (place + turn) % len(_LINES)


def line_style(position: int) -> dict[str, Any]:
    colour, shape = _colour_and_shape(position)
    return {"color": colour, "linestyle": _DASHES[shape]}


def point_style(position: int) -> dict[str, Any]:
    """A marker in the colour of the line at the same position."""
    colour, shape = _colour_and_shape(position)
    return {"marker": _MARKERS[shape], "linestyle": "", "mfc": colour, "mec": INK, "mew": 0.5, "ms": 6}


def fill_style(position: int) -> dict[str, Any]:
    """Three plain fills, then 28 hatched ones."""
    colour, hatched = _FILLS[position % len(_FILLS)], position - len(_PLAIN_FILLS)
    hatch = _HATCHES[hatched % len(_HATCHES)] if hatched >= 0 else ""
    ink = "white" if colour in (BLUE, GREEN, VERMILION) else INK
    return {"facecolor": colour, "hatch": hatch, "edgecolor": ink, "linewidth": 0}
