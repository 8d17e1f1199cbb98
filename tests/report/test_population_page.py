from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from report.made_up import population_result
from report.made_up_several import with_tables

import sharkstock as sk
from sharkstock.core.results import Check
from sharkstock.report import Section, render_report
from sharkstock.report.cells import cells_of
from sharkstock.report.figures import png_of
from sharkstock.report.kinds import population
from sharkstock.report.kinds.population.compositions import summed_density

RESULT = population_result()
CHARTS = [chart.name for chart in population.charts(RESULT)]


def said(result):
    return " ".join(population.findings(result))


def test_findings_give_status_with_its_uncertainty():
    text = said(RESULT)
    assert "start of 2011, spawning output was 60% of its unfished level (95% interval 48% to 75%)" in text
    assert "That is 1.20 times" in text
    assert "below that level is 10%" in text  # dropped draws count on neither side
    assert "mortality in 2010 was 0.80 times" in text
    assert "above that rate is 25%" in text
    assert "848 t a year (95% interval 679 to 1,060). Fishing killed 200 t in 2010" in text


def test_an_unhealthy_fit_is_given_no_status():
    text = said(replace(RESULT, health=(Check("gradient", "failed", "Too steep."),)))
    assert "must not be used" in text
    assert not any(letter.isdigit() for letter in text)


def test_a_model_without_uncertainty_is_given_no_probabilities():
    exact = RESULT.estimates.assign(lower=RESULT.estimates["estimate"], upper=RESULT.estimates["estimate"])
    text = said(replace(RESULT, estimates=exact))
    assert "probability" not in text
    assert "no intervals" in text


def test_a_model_without_data_or_reference_points_still_has_a_page():
    estimates = RESULT.estimates.assign(se=np.nan, lower=np.nan, upper=np.nan)
    estimates.loc[estimates["quantity"].str.contains("msy|ratio"), "estimate"] = np.nan
    tables = {name: rows for name, rows in RESULT.tables.items() if not name.endswith("_fit")}
    bare = replace(RESULT, estimates=estimates, tables=tables, draws=None)
    report = render_report([Section("bare", bare)], title="Bare", provenance={})
    assert report.faults == ()
    assert not {"kobe", "index_fits", "length_fits"} & report.figures["bare"].keys()
    assert "There is no maximum sustainable yield" in said(bare)
    unasked = estimates[~estimates["quantity"].str.contains("msy|ratio")]
    assert "sustainable" not in said(replace(bare, estimates=unasked))


@pytest.mark.slow
@pytest.mark.parametrize("name", CHARTS)
def test_awkward_fleet_names_are_drawn_as_typed(name):
    fleets = ("_other", r"$\notmaths{ $5")
    figure = sk.plot(population_result(fleets), name)
    assert png_of(figure).startswith(b"\x89PNG")
    if name in (
        "catch",
        "index_fits",
        "length_fits",
        "length_residuals",
        "selectivity",
        "selectivity_at_age",
    ):
        texts = " ".join(text.get_text() for text in figure.findobj(Text))
        assert all(fleet in texts for fleet in fleets)


def test_six_fleets_are_stacked_and_look_different():
    (axes,) = sk.plot(population_result([f"fleet {n}" for n in range(6)]), "catch").axes
    assert len({(tuple(fill.get_facecolor()[0]), fill.get_hatch()) for fill in axes.collections}) == 6
    assert axes.collections[-1].get_datalim(axes.transData).y1 == 600


def test_history_shows_total_fishing_mortality_and_not_a_fleets():
    assert list(sk.plot(RESULT, "stock_history").axes[3].lines[0].get_ydata()) == [0.04] * 10


def test_kobe_pairs_stock_and_fishing_of_the_same_year():
    cloud, track, *_ = sk.plot(RESULT, "kobe").axes[0].lines
    assert track.get_xydata()[-1] == pytest.approx([1.28, 0.8])
    assert set(cloud.get_xdata()) == {1.28}


def test_compositions_with_different_bins_add_up_per_cm():
    rows = pd.DataFrame(
        {
            "length": [40, 50, 40],
            "width": [10, 10, 20],
            "observed": [0.2, 0.8, 1],
            "sample_size": [10, 10, 40],
        }
    )
    edges, density = summed_density(rows, "observed")
    assert list(edges) == [40, 50, 60]
    assert density == pytest.approx([2.2, 2.8])


@pytest.mark.parametrize(
    ("value", "text"),
    [(100.0, "100"), (10.5, "10.5"), (2.3e-6, "2.3e−6"), (1e-10, "1e−10"), (3e7, "30,000,000")],
)
def test_fixed_values_read_as_typed(value, text):
    tables = {**RESULT.tables, "parameters": RESULT.tables["parameters"].assign(estimate=value)}
    shown = {table.title: table.rows for table in population.tables(replace(RESULT, tables=tables))}
    assert list(shown["Fixed parameters"]["value"]) == [text]


def test_tables_keep_given_values_and_mark_bounds():
    rows = {table.title: cells_of(table).rows for table in population.tables(RESULT)}
    assert rows["Fixed parameters"] == [("steepness", "0.283912")]
    assert rows["Estimated parameters"][1] == ("extra_sd", "0", "AT BOUND", "0 to ∞")
    assert rows["Likelihood by source"][-1] == ("Total", "", "1,003.25")
    assert rows["Recent years"][-2][:2] == ("2010", "200")
    assert rows["Recent years"][-1] == ("2011", "", "24,000 (19,200–30,000)", "60% (48%–75%)", "")


def test_a_fished_start_is_announced_with_the_first_years_stock():
    parameters = RESULT.tables["parameters"].assign(parameter=["r0", "initial_f[fleet=trawl]", "extra_sd"])
    estimates = RESULT.estimates.query("not (quantity == 'depletion' and year <= 2002)", engine="python")
    start = pd.DataFrame(
        {"fleet": ["trawl"], "observed": 50.0, "expected": 48.5, "unit": "t", "residual": 0.3}
    )
    catch = RESULT.tables["catch"].query("year > 2002")
    fished = replace(
        with_tables(RESULT, parameters=parameters, initial_catch_fit=start, catch=catch), estimates=estimates
    )
    assert "already fished when the model begins, in 2003: spawning output was then 92%" in said(fished)
    assert "already fished" not in said(RESULT)
    rows = {table.title: cells_of(table).rows for table in population.tables(fished)}
    assert rows["Catch before the first year"] == [("trawl", "50", "48.5", "t", "0.300")]


def test_blocks_show_the_curves_that_change_under_their_own_years():
    trawl = RESULT.tables["selectivity"].query("fleet == 'trawl'")
    spans = [(2001, 2002, 1.0), (2003, 2003, 1.0), (2004, 2004, 0.5), (2005, 2010, 1.0)]
    blocks = pd.concat(
        trawl.assign(first_year=first, last_year=last, retention=np.where(trawl["sex"] == "male", kept, 1))
        for first, last, kept in spans
    )
    result = with_tables(RESULT, selectivity_by_block=blocks)
    figure = sk.plot(result, "selectivity_by_block")
    (axes,) = figure.axes
    assert axes.get_title("left") == "trawl, share kept, male"
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["2001–2003, 2005–2010", "2004"]
    assert [line.get_ydata()[0] for line in axes.lines] == [1, 0.5]
    captions = {chart.name: chart.caption for chart in population.charts(result)}
    assert "as in 2010" in captions["selectivity"]
