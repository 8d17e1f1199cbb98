from itertools import pairwise

from hypothesis import example, given, settings
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from sharkstock.report import drawing


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.integers(-5, 5), st.floats(-3, 3), st.floats(1, 10), st.integers(1, 4))
@example(-4, 0.0, 2.5, 3)
@example(5, 0.0, 2.5, 3)
def test_ticks_lie_on_the_axis_and_their_labels_never_touch(power, start, span, columns):
    figure = Figure(dpi=150)
    FigureCanvasAgg(figure)
    axes = drawing.panels(figure, [""] * columns, "Value", "Density", columns=columns)[0]
    low, high = axes.set_xlim(start * 10.0**power, (start + span) * 10.0**power)
    ticks, slack = axes.get_xticks(), 1e-8 * (high - low)
    assert len(ticks) >= 2
    assert low - slack <= min(ticks) < max(ticks) <= high + slack
    boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
