"""The pages of diagnostics, sensitivities and projections, when they have many series to show."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from stocks import design

import sharkstock as sk
from sharkstock.core.results import Result, tidy_estimates
from sharkstock.report.kinds import diagnostics
from sharkstock.report.paging import paged
from sharkstock.report.titles import series_title
from sharkstock.report.wording import percent


@pytest.mark.parametrize(("count", "sizes"), [(0, []), (5, [5]), (6, [3, 3]), (11, [4, 4, 3])])
def test_pages_are_even_and_lose_no_panel(count, sizes):
    pages = []
    charts = list(
        paged("fits", "Fits.", lambda figure, result, parts: pages.append(parts), [*range(count)], 5)
    )
    for chart in charts:
        chart.draw(None, None)
    assert [len(page) for page in pages] == sizes
    assert [part for page in pages for part in page] == [*range(count)]
    assert [chart.name for chart in charts] == ["fits", "fits_2", "fits_3"][: len(sizes)]


def test_a_profile_of_many_fleets_is_summed_by_kind_and_each_part_has_a_panel():
    parts = {f"lengths, fleet {n}": [0, 1, 2] for n in range(6)} | {"lengths.old, net": [15, 5, 0]}
    parts |= {"index, net": [2, 1, 0], "total": [5, 0, 0]}
    table = (
        pd.DataFrame(parts).assign(value=[1, 2, 3]).melt("value", var_name="component", value_name="change")
    )
    estimates = tidy_estimates(pd.DataFrame({"quantity": ["profile"], "parameter": "size", "estimate": 2}))
    result = Result("diagnostics", estimates, {"profiles": table.assign(parameter="size", in_model=2)})
    lines = {line.get_label(): list(line.get_ydata()) for line in sk.plot(result, "profiles").axes[0].lines}
    assert (lines["Lengths"], lines["Index"]) == ([4, 0, 1], [2, 1, 0])
    apart = [axes.get_title("left") for axes in sk.plot(result, "profile_parts").axes]
    assert (len(apart), apart[0]) == (8, "Lengths.old, net")


def test_no_series_is_left_out_of_the_runs_figures():
    rows = design(fleet=[f"fleet {n}" for n in range(40)], year=[2001]).assign(
        source="index", residual=1, p=0.5
    )
    estimates = tidy_estimates(pd.DataFrame({"quantity": ["rho"], "estimate": 0}))
    charts = diagnostics.charts(Result("diagnostics", estimates, {"runs": rows}))
    assert [chart.name for chart in charts] == ["runs", "runs_2", "runs_3"]


def test_many_variants_are_numbered_in_the_order_of_their_ends_without_overlap():
    names = ["base", *"abcdefgh"]
    rows = design(variant=names, year=[2001, 2002]).assign(lower=np.nan, upper=np.nan)
    rows["estimate"] = 0.02 + 0.0001 * rows["variant"].map(names.index) + (rows["year"] == 2001)
    tables = {"depletion": rows, "variants": pd.DataFrame({"variant": names})}
    figure = sk.plot(
        Result("sensitivity", tidy_estimates(rows.assign(quantity="depletion")), tables), "depletion"
    )
    assert figure.legends[0].get_texts()[-1].get_text() == "8. h"
    labels = figure.axes[0].texts
    assert "".join(label.get_text().strip() for label in labels) == "87654321"
    boxes = [label.get_window_extent() for label in labels]
    assert all(upper.y0 >= lower.y1 for upper, lower in pairwise(boxes))
    assert boxes[-1].y0 >= figure.axes[0].bbox.y0


def test_many_strategies_have_a_panel_each():
    rows = design(strategy=list("abcdefg"), year=[2001, 2002]).assign(quantity="probability_above_limit")
    rows["estimate"] = 1.0 * (rows["strategy"] == "g")
    figure = sk.plot(Result("projection", tidy_estimates(rows)), "probabilities")
    shown = {axes.get_title("left"): axes.lines[0].get_ydata()[0] for axes in figure.axes}
    assert shown == dict.fromkeys("abcdef", 0) | {"g": 1}


def test_our_names_become_words_and_the_users_stay():
    assert series_title("mean_weights.old_ones, F_1") == "Mean weights.old_ones, F_1"


def test_a_vanishing_share_is_not_given_an_exponent():
    assert [percent(share) for share in (2e-14, 0, 2e-5)] == ["<0.001%", "0%", "0.0020%"]
