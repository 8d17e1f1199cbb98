"""From a simulated logbook and observers to catches, an index and lengths, and on into models."""

import numpy as np
import pandas as pd
import pytest
from chain.links import covers, refused, run
from chain.options import GROWTH, LIFE, STREAM
from stocks import NET, build, design, mixed_fishery, stock

import sharkstock as sk
from sharkstock.population.analysis import ANALYSIS as POPULATION
from sharkstock.production.analysis import ANALYSIS as PRODUCTION

YEARS = [2016, 2017, 2018, 2019]
TREND = {"whaler": np.array([8, 4, 2, 1]), "gummy": np.array([1, 1, 3, 3])}  # kg for each unit of effort
BYCATCH = np.array([1, 5, 2, 9])  # kg for each unit of trawl effort
SHOTS, EFFORT = 30, 100  # in each year and region, of which the north's returns are half

STUDY = """
tables.book.units.catch = "kg"
tables.observed.units.catch = "kg"
tables.measured.units.length = "mm"
logbook.net = { table = "book", fleet = "net", coverage = "returns" }
cpue.net = { table = "logbook.net", by = "species", terms = "region", fleet = "net" }
bycatch.trawl = { table = "observed", totals = "trawling", strata = "year" }

[composition.net]
table = "measured"
totals = { table = "logbook.net", where.species = "whaler" }
strata = "region"
fleet = "net"
bin_width = 20

[catch_history.whaler.sources]
net = { table = "logbook.net", where.species = "whaler" }
line = { table = "bycatch.trawl", where.species = "whaler" }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    random = np.random.default_rng(1)
    book = design(year=YEARS, region=["north", "south"], record=range(SHOTS), species=list(TREND))
    rate = [TREND[row.species][row.year - 2016] for row in book.itertuples()]
    book = book.assign(
        effort=EFFORT, record=book.index // 2, catch=EFFORT * random.gamma(400, np.divide(rate, 400))
    )
    observed = design(year=YEARS, trip=range(12), species=list(TREND)).assign(effort=10)
    rate = np.where(observed["species"] == "whaler", BYCATCH[observed["year"] - 2016], 40)
    measured = design(year=[2017, 2019], region=["north", "south"], sex=["F", "M"], animal=range(25))
    size = np.where(measured["year"] == 2017, 700, 1300) + np.where(measured["sex"] == "F", 200, 0)
    return run(
        tmp_path_factory.mktemp("fishery"),
        STUDY,
        book=book,
        returns=design(year=YEARS, region=["north"]).assign(coverage=0.5),
        observed=observed.assign(catch=10 * random.gamma(100, rate / 100)),
        trawling=design(year=YEARS).assign(effort=5000),
        measured=measured.assign(length=size),
    )


def model_of(results, **changes):
    return POPULATION.check(stock(catch=results["catch_history.whaler"]) | changes, STREAM)


@covers("logbook", "cpue.table")
@pytest.mark.parametrize("species", TREND)
def test_each_species_has_its_own_trend_in_tonnes(results, species):
    for year, kg in zip(YEARS, TREND[species], strict=True):
        rate = results["cpue.net"].row("nominal_rate", species=species, year=year)
        assert rate.estimate == pytest.approx(kg / 1000, rel=0.03)


@covers("logbook", "logbook.table", "logbook.valid.fill.table")
def test_clean_records_can_be_cleaned_again_or_fill_another_logbook(results):
    book = results["logbook.net"]
    assert sk.clean_logbook(book).row("catch").estimate == pytest.approx(book.row("reported_catch").estimate)
    trips = design(year=[2019], effort=[1, None]).assign(catch=1.0)
    filled = sk.clean_logbook(trips, valid={"effort": {"fill": {"mean": [], "table": book}}})
    assert list(filled.tables["records"]["effort"]) == [1, EFFORT]


@covers("logbook", "catch_history.sources")
@covers("bycatch", "catch_history.sources")
def test_a_history_has_raised_landings_and_the_draws_of_bycatch(results):
    history, bycatch = results["catch_history.whaler"], results["bycatch.trawl"]
    for year, kg, trawled in zip(YEARS, TREND["whaler"], BYCATCH, strict=True):
        net = history.row("catch", year=year, fleet="net").estimate
        assert net == pytest.approx(3 * SHOTS * EFFORT * kg / 1000, rel=0.03)
        assert history.row("catch", year=year, fleet="line").estimate == pytest.approx(5 * trawled, rel=0.1)
        drawn = bycatch.value("catch", year=year, species="whaler").draws
        assert history.value("catch", year=year).draws == pytest.approx(net + drawn)


@covers("catch_history", "population.catch")
def test_a_model_takes_each_fleet_year_and_draw(results):
    history, fleets = results["catch_history.whaler"], dict(reversed(stock()["fleets"].items()))
    catches = model_of(results, fleets=fleets)[0].stock.catches
    for at, year in enumerate(YEARS):
        central = [history.row("catch", year=year, fleet=fleet).estimate for fleet in fleets]
        assert catches.amount[at, 0] == pytest.approx(central)
        drawn = results["bycatch.trawl"].value("catch", year=year, species="whaler").draws
        assert [catches.drawn[draw][at, 0, 0] for draw in range(200)] == pytest.approx(drawn)
    with refused("outside the model's years"):
        model_of(results, years=[2017, 2019])


def test_a_fleet_without_draws_keeps_its_catch_in_those_of_another():
    certain = design(year=YEARS, fleet=["net"]).assign(catch=50.0)
    drawn = design(year=YEARS, fleet=["line"], draw=[0, 2, 3]).assign(catch=lambda rows: 10.0 + rows["draw"])
    catches = build(stock(catch=pd.concat([certain, drawn], ignore_index=True))).stock.catches
    assert catches.amount[0, 0] == pytest.approx([50, 12])
    assert {draw: list(each[0, 0]) for draw, each in catches.drawn.items()} == {
        0: [50, 10],
        2: [50, 12],
        3: [50, 13],
    }
    with refused("no catch of line for 2016 in draw 0"):
        build(stock(catch=drawn[1:]))


@covers("cpue", "population.index", "production.index")
@covers("catch_history", "production.catch")
def test_an_index_keeps_its_species_years_and_errors(results):
    index = {"table": results["cpue.net"], "where": {"species": "whaler"}}
    rows = results["cpue.net"].estimates.query("quantity == 'index' and species == 'whaler'")
    (fitted,) = model_of(results, index=index)[0].observations
    surplus, warnings = PRODUCTION.check(
        {"catch": results["catch_history.whaler"], "index": index, "r": 0.1}, STREAM
    )
    for years, data in ((fitted.rows["year"], fitted.data), (surplus.index["year"], surplus.index)):
        assert list(years) == YEARS
        assert list(data["observed"]) == pytest.approx(TREND["whaler"] / TREND["whaler"].mean(), rel=0.03)
        assert list(data["sd_log"]) == pytest.approx(list(rows["se"] / rows["estimate"]))
    assert surplus.catches.central == pytest.approx(
        [results["catch_history.whaler"].row("catch", year=y).estimate for y in YEARS]
    )
    assert "Only the central catch history" in " ".join(warnings)
    with refused("'whaler' is not known"):
        model_of(results, index=results["cpue.net"])


def test_indices_on_different_scales_are_not_joined(results):
    records = results["logbook.net"].tables["records"].query("species == 'whaler'")
    parts = sk.standardise_cpue(
        records.assign(gear_type=records["year"] // 2018), by="gear_type", fleet="net"
    )
    with refused("has an index for each gear_type"):
        model_of(results, index=parts)
    with refused("has an index for each gear_type"):
        PRODUCTION.check({"catch": results["catch_history.whaler"], "index": parts, "r": 0.1}, STREAM)
    model_of(results, index={"table": parts, "where": {"gear_type": 1}})


def test_an_index_of_one_species_is_not_taken_for_all_in_silence(results):
    index = sk.standardise_cpue(results["logbook.net"], where={"species": "whaler"}, by="region", fleet="net")
    assert "names no species" in " ".join(POPULATION.check(mixed_fishery(index=index), STREAM)[1])


def test_counts_are_not_taken_for_tonnes(results):
    records = (
        results["logbook.net"].tables["records"].query("species == 'whaler'")[["year", "catch", "effort"]]
    )
    records.attrs = {"units": {"catch": "animals"}}
    counted = sk.standardise_cpue(records, fleet="net")
    with refused('index_unit = "numbers"'):
        model_of(results, index=counted)
    model_of(
        results,
        index=counted,
        fleets=stock()["fleets"] | {"net": {"selectivity": NET, "index_unit": "numbers"}},
    )
    rate = {"from": counted, "quantity": "nominal_rate", "year": 2016}
    with refused("animals per unit of effort"):
        sk.build_catch_history(
            {"a": {"method": "effort", "table": design(year=[2016]).assign(effort=9), "rate": rate}}
        )


@covers("logbook", "composition.totals")
def test_strata_weighted_by_unraised_records_are_warned_of(results):
    assert "raised" in " ".join(results["composition.net"].warnings)


@covers("composition", "population.lengths")
def test_lengths_keep_their_year_sex_and_bin(results):
    (lengths,) = model_of(results, lengths=results["composition.net"])[0].observations
    cells = lengths.cells().assign(share=lengths.data["observed"][lengths.possible]).query("share > 0.01")
    assert cells[["year", "sex", "length", "width"]].to_numpy().tolist() == [
        [2017, "female", 80, 20],
        [2017, "male", 60, 20],
        [2019, "female", 140, 20],
        [2019, "male", 120, 20],
    ]
    straddling = {"table": results["composition.net"], "bins": {"first": 50, "last": 150, "width": 20}}
    with refused("would split that composition's bin from 60 to 80"):
        model_of(results, lengths=straddling)


@pytest.fixture(scope="module")
def numbers():
    source = {"method": "constant", "years": [2016, 2019], "catch": {"uniform": [100, 900]}}
    return sk.build_catch_history({"net": source}, unit="animals", draws=200)


@covers("catch_history", "trajectories.table")
@covers("demography", "trajectories.life_history")
def test_a_trajectory_meets_its_own_catch_and_life_table(results, numbers):
    litter = sk.uncertain("litter", uniform=[4, 8], draws=200)
    litter.draws[3] = np.nan
    life = sk.analyse_demography(**LIFE | {"litter_size": litter}, draws=200)
    options = {"unfished_females": 5000, "vital_rates": "constant", "draws": 200}
    found = sk.project_trajectories(numbers, life_history=life, **options)
    for draw in (0, 7, 199):
        catch = design(year=YEARS).assign(catch_numbers=numbers.value("catch", year=2016).draws[draw])
        alone = sk.analyse_demography(**LIFE | {"litter_size": litter.draws[draw]})
        expected = sk.project_trajectories(catch, life_history=alone, **options).row("depletion").estimate
        assert found.value("depletion").draws[draw] == pytest.approx(expected)
    with refused("in tonnes"):
        sk.project_trajectories(results["catch_history.whaler"], life_history=life, **options)


@covers("composition", "trajectories.lengths")
@covers("growth", "trajectories.growth")
def test_a_bin_of_lengths_stands_at_its_middle(results, numbers):
    aged = design(sex=["female", "male"], age=range(20))
    linf = np.where(aged["sex"] == "female", GROWTH["linf"], 130)
    aged["length"] = linf - (linf - 50) * np.exp(-0.12 * aged["age"]) + np.resize([0.05, -0.05], 40)
    growth = sk.fit_growth(aged, by="sex", models="von_bertalanffy", draws=200)
    options = {
        "life_history": sk.analyse_demography(**LIFE),
        "unfished_females": 5000,
        "length_cv": 0.1,
        "draws": 200,
    }
    found = sk.project_trajectories(numbers, lengths=results["composition.net"], growth=growth, **options)
    typed = sk.project_trajectories(
        numbers, lengths=design(length=[70, 90, 130, 150]), growth=GROWTH, **options
    )
    selectivity = [each.tables["selectivity"]["selectivity"].to_numpy() for each in (found, typed)]
    assert selectivity[0] == pytest.approx(selectivity[1], abs=0.01)


@covers("catch_history", "bycatch.totals", "composition.totals", "catch_history.sources")
def test_the_draws_of_a_history_are_never_added_up(results):
    history = {"table": results["catch_history.whaler"], "where": {"fleet": "line"}}
    drawn = results["bycatch.trawl"].value("catch", year=2019, species="whaler")
    hauls = design(year=YEARS, trip=range(12), species=["ray", "dogfish"]).assign(catch=1.0)
    bycatch = sk.estimate_bycatch(hauls, totals=history, raise_by="catch", draws=200)
    assert bycatch.value("catch", year=2019, species="ray").draws == pytest.approx(drawn.draws / 2)
    share = sk.build_catch_history({"a": {"method": "share", "share": 0.1, **history}}, draws=200)
    assert share.value("catch", year=2019).draws == pytest.approx(drawn.draws / 10)
    raised = sk.raise_compositions(design(year=[2019], length=[70, 72]), totals=history, fleet="line")
    assert raised.tables["strata"].set_index("year").loc[2019, "catch"] == pytest.approx(drawn.central)


@covers("logbook", "bycatch.totals")
def test_bycatch_is_raised_by_the_effort_of_one_species_rows(results):
    hauls = design(year=YEARS, trip=range(12)).assign(species="ray", effort=10, catch=0.02)
    with refused("effort would be counted once for each"):
        sk.estimate_bycatch(hauls, totals=results["logbook.net"])
    bycatch = sk.estimate_bycatch(
        hauls, totals={"table": results["logbook.net"], "where": {"species": "gummy"}}
    )
    assert bycatch.row("catch", year=2019).estimate == pytest.approx(0.002 * 2 * SHOTS * EFFORT)
    assert "not raised for missing returns" in " ".join(bycatch.warnings)
