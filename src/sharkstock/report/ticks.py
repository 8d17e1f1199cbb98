"""Where the ticks of a linear axis go. Making ticks is the slowest part of drawing a figure."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axis import XAxis
from matplotlib.ticker import MaxNLocator

_LETTER = 0.075  # inches, of a digit in a tick's label


class RoundTicks(MaxNLocator):
    """Round values: none beyond the ends of the axis, and no more than have room for their labels."""

    def __init__(self, most: int, *, integer: bool = False) -> None:
        super().__init__(most, steps=[1, 2, 5, 10], integer=integer, min_n_ticks=1 if integer else 2)

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        ticks = np.asarray(super().tick_values(vmin, vmax))
        span = abs(vmax - vmin)
        ticks = ticks[np.abs(ticks - (vmin + vmax) / 2) <= span * (0.5 + 1e-9)]
        if isinstance(self.axis, XAxis) and len(ticks) > 2:
            step = ticks[1] - ticks[0]
            room = step / span * self.axis.axes.bbox.width / self.axis.axes.figure.dpi
            labels = self.axis.get_major_formatter().format_ticks(ticks.tolist())
            if _LETTER * (max(map(len, labels)) + 0.5) > room:
                even = np.round(ticks / step) % 2 == 0  # the rounder half
                ticks = ticks[even if even.sum() > 1 else ~even]
        return ticks.tolist()
