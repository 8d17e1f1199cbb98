"""What the figures of a population model draw, on made-up numbers that can be checked by eye."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from report.made_up import YEARS, population_result
from report.made_up_several import with_tables
from stocks import LINE, NET, design, stock

import sharkstock as sk
from sharkstock.core.results import tidy_estimates
from sharkstock.report.cells import cells_of
from sharkstock.report.kinds import population
from sharkstock.report.kinds.population.age_at_length import mean_age_by_length
from sharkstock.report.kinds.population.panels import fit_series

STOCK = population_result()
FLEETS = [f"F{number}_Southern_LONGLINE_offshore" for number in range(23)]


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def key(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def names(result):
    return [chart.name for chart in population.charts(result)]


def bars(axes):
    """The lower and upper ends of each interval."""
    return np.array(axes.collections[-1].get_segments())[:, :, 1]


def with_estimates(rows):
    return replace(STOCK, estimates=tidy_estimates(pd.concat([STOCK.estimates, pd.DataFrame(rows)])))


def test_kept_and_discarded_samples_never_share_a_panel():
    rows = STOCK.tables["length_fit"]
    trawl, gillnet = (rows[rows["fleet"] == name] for name in ("trawl", "gillnet"))
    table = pd.concat([trawl.assign(part="kept"), trawl.assign(part="discarded"), gillnet.assign(part="all")])
    parts = fit_series(table.reset_index(drop=True))
    assert {title: len(own) for title, own in parts} == {
        "trawl, kept": 10,
        "trawl, discarded": 10,
        "gillnet": 10,
    }


def test_two_months_of_one_year_are_drawn_apart():
    rows = STOCK.tables["index_fit"].head(1)
    table = pd.concat([rows.assign(month=month) for month in ("10", "all", "1")], ignore_index=True)
    (axes,) = sk.plot(with_tables(STOCK, index_fit=table), "index_fits").axes
    assert list(axes.lines[0].get_xdata()) == [2000.5, 2001, 2001.25]


def test_an_index_has_the_interval_of_its_own_errors():
    table = STOCK.tables["index_fit"]
    is_t = table["fleet"] == "trawl"
    table = table.assign(degrees_of_freedom=np.where(is_t, 4, np.nan), se=np.where(is_t, np.nan, 0.5))
    student, normal = sk.plot(with_tables(STOCK, index_fit=table), "index_fits").axes
    assert bars(student)[0] == pytest.approx(2 * np.exp([-0.2776, 0.2776]), rel=1e-4)
    assert bars(normal)[0] == pytest.approx([1.02, 2.98], rel=1e-4)
    assert (student.get_yscale(), normal.get_yscale()) == ("log", "linear")


def test_discards_keep_their_units_and_a_fraction_stays_below_one():
    table = STOCK.tables["index_fit"].drop(columns="sd_log").assign(observed=0.9, se=0.1)
    table["unit"] = table["fleet"].map({"trawl": "fraction", "gillnet": "t"})
    fraction, tonnes = sk.plot(with_tables(STOCK, discard_fit=table), "discard_fits").axes
    assert (fraction.get_ylabel(), tonnes.get_ylabel()) == ("Discards (fraction)", "Discards (t)")
    assert (bars(fraction).max(), bars(tonnes).max()) == pytest.approx((1, 1.096), rel=1e-4)


def test_only_catches_with_an_estimated_f_are_drawn_as_fits():
    table = STOCK.tables["index_fit"].assign(unit="t", f_estimated=lambda rows: rows["fleet"] == "gillnet")
    assert titles(sk.plot(with_tables(STOCK, catch_fit=table), "catch_fits")) == ["gillnet"]
    assert "catch_fits" not in names(with_tables(STOCK, catch_fit=table.assign(f_estimated=False)))


def aged(year, size, observed, expected, ends=(50, 60)):
    rows = pd.DataFrame({"age": [1, 3], "observed": observed, "expected": expected, "sample_size": size})
    labels = {"source": "ages", "fleet": "trawl", "year": year, "sexes": "separate", "sex": "female"}
    return rows.assign(**labels, length_from=ends[0], length_to=ends[1], residual=1.0)


def test_mean_age_at_length_weighs_samples_by_their_animals():
    rows = pd.concat([aged(2001, 10, [1, 0], [0.5, 0.5]), aged(2002, 30, [0, 1], [0, 1])])
    (mean,) = mean_age_by_length(rows).itertuples()
    assert (mean.observed, mean.expected, mean.se) == pytest.approx((2.5, 2.75, np.sqrt(10) / 40))


def test_conditional_ages_stay_out_of_the_ordinary_age_figures():
    conditional = aged(2001, 1000, [1, 0], [1, 0])
    assert "age_fits" not in names(with_tables(STOCK, age_fit=conditional))
    of_all_lengths = aged(2001, 10, [0.2, 0.8], [0.4, 0.6], ends=(30, 90))
    result = with_tables(STOCK, age_fit=pd.concat([conditional, of_all_lengths], ignore_index=True))
    (model,) = sk.plot(result, "age_fits").axes[0].lines
    # The first bin holds two ages.
    assert model.get_xydata() == pytest.approx(np.array([[0.5, 20], [2.5, 20], [2.5, 60], [3.5, 60]]))
    assert sk.plot(result, "age_at_length_fits").axes[0].lines[0].get_xydata().tolist() == [[55, 1]]


def test_merged_end_bins_are_announced():
    table = STOCK.tables["length_fit"]
    shorter = pd.concat([table, table[table["length"] < 80].assign(year=2006)], ignore_index=True)
    for rows, merged in ((table, False), (shorter, True)):
        captions = {
            each.name: each.caption for each in population.charts(with_tables(STOCK, length_fit=rows))
        }
        assert ("merged end bins" in captions["length_fits"]) == merged


def test_mean_size_at_age_weighs_years_by_their_animals():
    values = {"year": [2001, 2002], "observed": [100, 120], "sample_size": [30, 10], "sd": [1, 4]}
    table = pd.DataFrame(values).assign(
        source="sizes", fleet="trawl", sex=None, age=3, expected=104, unit="cm"
    )
    (axes,) = sk.plot(with_tables(STOCK, size_at_age_fit=table), "size_at_age_fits").axes
    assert bars(axes)[0] == pytest.approx(105 + 1.96 * 50 / 40 * np.array([-1, 1]), rel=1e-5)


def test_numbers_at_age_are_summed_over_regions_and_give_the_mean_age():
    table = design(year=[2001, 2002], region=["north", "south"], sex=["female", "male"], age=[0, 1, 2])
    table["numbers"] = np.where(table["year"] == 2001, 100, 300 * (table["age"] == 2))
    shaded, _, lines, _ = sk.plot(with_tables(STOCK, numbers_at_age=table), "numbers_at_age").axes
    assert list(shaded.lines[0].get_ydata()) == [1, 2]
    assert list(lines.lines[0].get_ydata()) == [200] * 3


def test_values_that_vary_have_a_panel_each_and_date_the_biology():
    def by_year(name, values, **labels):
        return pd.DataFrame(
            {"quantity": f"{name}_by_year", **labels, "year": [2001, 2002], "estimate": values}
        )

    rows = pd.concat([by_year("selectivity_l50", [70, 80], fleet="trawl"), by_year("regime", [0, 0])])
    of_fleet, both = with_estimates(rows), with_estimates(pd.concat([rows, by_year("m_adult", [0.1, 0.2])]))
    assert titles(sk.plot(both, "varying_values")) == ["Selectivity L50, trawl", "Natural mortality"]
    for result, dated in ((of_fleet, False), (both, True)):
        captions = {chart.name: chart.caption for chart in population.charts(result)}
        assert ("as in 2001" in captions["biology"]) == dated


def test_targets_are_stated_and_lie_on_the_yield_curve():
    values = {
        "unfished_spawning_output": 7e6,
        "spr_target": 0.7,
        "f_spr_target": 0.04,
        "yield_spr_target": 814,
    }
    values |= {"spawning_output_spr_target": 4.2e6}
    values |= {f"{each}_depletion_target": np.nan for each in ("f", "yield", "spawning_output")}
    result = with_estimates({"quantity": list(values), "estimate": list(values.values()), "unit": "pups"})
    said = " ".join(population.findings(result))
    assert "The SPR target of 70% is met by a fishing mortality of 0.0400 a year" in said
    assert "yield 814 t a year and hold spawning output at 60% of unfished" in said
    assert "No fishing mortality meets the depletion target" in said
    rows = {table.title: cells_of(table).rows for table in population.tables(result)}["Targets"]
    assert rows == [
        ("SPR target of 70%", "0.0400", "814", "4,200,000"),
        ("Depletion target", "not reached", "", ""),
    ]
    by_f, by_stock = sk.plot(result, "yield_curve").axes
    assert [axes.lines[2].get_xydata().tolist() for axes in (by_f, by_stock)] == [[[0.04, 814]], [[0.6, 814]]]


def test_a_curve_for_every_year_has_a_short_key():
    trawl = STOCK.tables["selectivity"].query("fleet == 'trawl'")
    blocks = pd.concat(trawl.assign(first_year=year, last_year=year, retention=year / 3000) for year in YEARS)
    (axes,) = sk.plot(with_tables(STOCK, selectivity_by_block=blocks), "selectivity_by_block").axes
    assert len({line.get_color() for line in axes.lines}) == 10
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["2001", "2004", "2007", "2010"]


def test_of_many_fleets_the_largest_are_named_and_the_stack_keeps_its_height():
    catch = design(year=YEARS, fleet=FLEETS).assign(
        dead_weight=lambda rows: rows["fleet"].map(FLEETS.index) + 1
    )
    figure = sk.plot(with_tables(STOCK, catch=catch), "catch")
    assert key(figure)[:6] == [*FLEETS[:-6:-1], "18 other fleets"]
    assert figure.axes[0].collections[-1].get_datalim(figure.axes[0].transData).y1 == 23 * 24 / 2


@pytest.mark.slow
def test_every_one_of_many_fleets_has_a_panel_whose_title_stays_clear_of_the_next():
    result = population_result(FLEETS)
    table = result.tables["selectivity_at_age"]
    result = with_tables(
        result, selectivity_at_age=table.assign(selectivity=table["fleet"].map(FLEETS.index))
    )
    figures = [sk.plot(result, name) for name in ("selectivity_at_age", "selectivity_at_age_2")]
    shown = [title for figure in figures for title in titles(figure)]
    assert [title.replace("_\n", "_") for title in shown] == FLEETS
    for axes, following in zip(figures[0].axes[:2], figures[0].axes[1:3], strict=True):
        (title,) = (each for each in axes.findobj() if getattr(each, "get_text", str)() in shown)
        assert title.get_window_extent().x1 < following.get_window_extent().x0


@pytest.mark.slow
def test_the_figures_read_the_tables_that_a_model_writes():
    years, net = [2000, 2010], {"fleet": ["net"]}
    index = design(year=years, fleet=["line"]).assign(index=1.0, cv=0.1)
    lengths = design(year=years, **net, part=["kept", "discarded"], length=[50, 100, 150]).assign(count=5)
    ages = design(year=years, **net, length=[100, 150], age=[2, 5, 8]).assign(count=2)
    bins = {"edges": [50, 100, 150]}
    data = {
        "index": {"table": index, "likelihood": "normal", "month": 3},
        "lengths": {"table": lengths, "bins": bins, "part": "column"},
        "ages": {"table": ages, "given_length": bins},
        "discards": {"table": design(year=years, **net).assign(discards=5, se=1), "likelihood": "student_t"},
        "sizes_at_age": {"table": design(year=years, **net, age=[3]).assign(mean_length=100, sample_size=9)},
    }
    retention = {"form": "logistic", "l50": {"base": 90, "trend": {"rate": 0.01}}, "width": 20}
    result = sk.fit_population(
        **stock(
            **{name: source | {"weight": 0} for name, source in data.items()},
            fleets={
                "net": {"selectivity": NET, "retention": retention, "discard_mortality": 1},
                "line": {"selectivity": LINE},
            },
            reference_points={"spr": 0.6},
            ballpark_f={"year": 2000, "f": 0.05},
            bridge=pd.DataFrame({"quantity": ["depletion"], "year": 2000, "estimate": 0.5}),
        )
    )
    for name in ("bridge", "numbers_at_age", "age_at_length_residuals", "size_at_age_fits", "varying_values"):
        assert sk.plot(result, name).axes
    assert titles(sk.plot(result, "length_fits")) == ["net, kept", "net, discarded"]
    assert {"Targets", "Ballpark F"} <= {table.title for table in population.tables(result)}
    assert "The SPR target of 60% is met" in " ".join(population.findings(result))
    assert bars(sk.plot(result, "index_fits").axes[0])[0] == pytest.approx([0.804, 1.196], rel=1e-4)
    assert bars(sk.plot(result, "discard_fits").axes[0])[0] == pytest.approx([2.958, 7.042], rel=1e-3)
