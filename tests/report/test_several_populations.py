from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.made_up import population_result
from report.made_up_several import effort_forms, sampled_result, several_result, with_tables

import sharkstock as sk
from sharkstock.report import Section, render_report
from sharkstock.report.cells import cells_of
from sharkstock.report.kinds import population
from sharkstock.report.kinds.population.bubbles import pooled_residuals

BOTH, SPECIES, REGIONS = several_result(), several_result(regions=["all"]), several_result(species=["tiger"])
ONE = population_result()


def said(result):
    return " ".join(population.findings(result))


def shown(result, title):
    (cells,) = (cells_of(table) for table in population.tables(result) if table.title == title)
    return [dict(zip(cells.headings, row, strict=True)) for row in cells.rows]


@pytest.mark.slow
@pytest.mark.parametrize("result", [BOTH, SPECIES, REGIONS], ids=["both", "species", "regions"])
def test_every_shape_of_model_has_a_whole_page(result):
    report = render_report([Section("page", result)], title="Page", provenance={})
    assert report.faults == ()
    assert {"depletion", "catch", "kobe", "msy_distribution"} <= report.figures["page"].keys()
    assert ("status" in report.figures["page"]) == (result is BOTH)


def test_findings_name_the_most_depleted_and_the_limiting_species():
    text = said(BOTH)
    assert "2011, the most depleted species was milk, at 60%" in text
    assert (
        "population was milk in bay, at 40% of its unfished spawning output (95% interval 32% to 50%)" in text
    )
    assert text.count("in 1 of the 6 populations: milk in bay.") == 2
    assert "precautionary maximum sustainable yield (MSY) is 600 t a year" in text
    assert "Fishing killed 600 t in 2010" in text
    assert "set by tiger in every region" in text
    assert "so 300 t a year (95% interval 240 to 375) is given up" in text


def test_findings_speak_only_of_the_divisions_that_exist():
    assert "which is that of tiger" in said(SPECIES)
    assert "region" not in said(SPECIES)
    assert "most depleted region was bay, at 70%" in said(REGIONS)
    assert "species" not in said(REGIONS)
    assert "recautionary" not in said(REGIONS)


def test_summaries_keep_each_value_with_its_labels():
    assert shown(BOTH, "By species")[1]["Precautionary MSY"] == "300 (240–375)"
    bay = shown(BOTH, "By region")[2]
    assert (bay["Region"], bay["Limiting species"], bay["Yield given up"]) == ("bay", "tiger", "100")
    assert list(shown(BOTH, "By population")[0].values())[:4] == ["milk", "bay", "40% (32%–50%)", "1.20"]


def test_the_status_grid_marks_populations_below_their_own_level():
    (axes,) = sk.plot(BOTH, "status").axes
    assert [(text.get_position(), text.get_text()) for text in axes.texts if "▼" in text.get_text()] == [
        ((2, 1), "▼ 40%")
    ]


def test_kobe_pairs_stock_and_fishing_of_one_population_and_year():
    assert sk.plot(BOTH, "kobe").axes[0].lines[1].get_xydata()[2] == pytest.approx([0.84, 1.2])


@pytest.mark.parametrize("result", [ONE, BOTH], ids=["one", "several"])
@pytest.mark.parametrize(
    ("table", "change"), [("catch", {"dead_weight": 0.0}), ("parameters", {"status": "fixed"})]
)
def test_no_status_is_claimed_without_a_catch_and_an_estimate(result, table, change):
    tables = {name: rows for name, rows in result.tables.items() if not name.endswith("_fit")}
    bare = replace(result, tables=tables | {table: tables[table].assign(**change)}, draws=None)
    assert "say nothing of the status" in said(bare)
    assert "2011" not in said(bare)
    names = {chart.name for chart in population.charts(bare)}
    assert names == {"yield_curve", "biology", "selectivity", "selectivity_at_age"}
    assert "Recent years" not in [table.title for table in population.tables(bare)]


def test_many_populations_have_a_panel_of_lengths_for_each_species_and_fleet():
    many = several_result(regions=list("abcde"))
    assert len(sk.plot(many, "length_fits").axes) == 4
    assert len(sk.plot(many, "length_residuals").axes) == 2


def test_pooled_residuals_are_those_of_the_summed_counts():
    size, expected, count = np.array([100, 400]), np.array([0.5, 0.2]), np.array([60, 90])
    residual = (count - size * expected) / np.sqrt(size * expected * (1 - expected))
    rows = pd.DataFrame({"bin": 1, "sample_size": size, "expected": expected, "residual": residual})
    assert pooled_residuals(rows, ["bin"])["residual"].item() == pytest.approx(20 / np.sqrt(25 + 64))


@pytest.mark.parametrize(
    ("p_values", "text"),
    [
        ((0.2, 1e-5), "fits worse than the saturating form (P < 0.001)."),
        ((0.2, 0.5), "not significantly worse than the power form (P = 0.20) and"),
        ((np.nan, 0.5), "not tested for the power form"),
    ],
)
def test_the_test_of_gear_competition_is_put_in_words(p_values, text):
    result = with_tables(ONE, effort_forms=effort_forms(*p_values))
    assert text in said(result)
    assert shown(result, "Forms of effort")[0]["P-value"] == ""


def test_effort_ages_and_tags_are_drawn():
    effort = ONE.tables["index_fit"].assign(effort=lambda rows: rows["year"] - 2000)
    ages = ONE.tables["length_fit"].assign(age=lambda rows: rows["length"] // 10)
    result = with_tables(
        ONE, effort_fit=effort, age_fit=ages.drop(columns=["length", "width"]), tag_fit=effort
    )
    assert list(sk.plot(result, "effort_curve").axes[0].lines[0].get_xydata()[0]) == [1, 2.1]
    assert list(sk.plot(result, "age_fits").axes[0].lines[0].get_xdata()) == [4, 5, 6, 7, 8]
    assert set(sk.plot(result, "tag_fits").axes[0].lines[0].get_ydata()) == {4}  # two fleets


def test_the_worst_mixing_parameter_comes_first_and_other_quantities_follow():
    result = sampled_result()
    titles = [axes.get_title("left") for axes in sk.plot(result, "chains").axes]
    assert titles[:2] == ["extra_sd", "R-hat 1.500, ESS 4"]
    assert "m_adult" in titles
    row = shown(result, "Estimated parameters")[0]
    assert (row["R-hat"], row["Effective sample"]) == ("1.001", "1,200")
