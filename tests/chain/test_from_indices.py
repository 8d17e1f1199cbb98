"""From simulated catch records and a life table to a trend, in a study."""

import numpy as np
import pytest
from chain.links import covers, run
from chain.options import LIFE
from stocks import design

import sharkstock as sk

STUDY = """
cpue.net = { table = "records", by = "species", fleet = "net" }
demography.shark = { mortality = 0.2, max_age = 15, age_at_maturity = { uniform = [2, 8] }, litter_size = 6 }
trend.whaler = { index = { table = "cpue.net", where = { species = "whaler" } }, generation_time = "demography.shark" }
trend.gummy.index = { table = "cpue.net", where = { species = "gummy" } }
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    records = design(year=range(1990, 2021), species=["whaler", "gummy"], trip=range(20)).assign(effort=1)
    rate = np.where(records["species"] == "whaler", 200 * np.exp(-0.04 * (records["year"] - 1990)), 5)
    rate[(records["species"] == "gummy") & records["year"].isin([2012, 2020])] = 0
    records["catch"] = np.random.default_rng(1).poisson(rate)
    return run(tmp_path_factory.mktemp("trend"), STUDY, records=records)


@pytest.mark.slow
@covers("cpue", "trend.index")
def test_each_draw_of_the_change_spans_its_own_three_generations(results):
    generation = results["demography.shark"].value("generation_time").draws
    change = results["trend.whaler"].value("change", period="past").draws
    assert np.ptp(generation) > 2
    np.testing.assert_array_equal(results["trend.whaler"].value("generation_time").draws, generation)
    assert np.log1p(change) == pytest.approx(-0.04 * 3 * generation, abs=0.08)


@pytest.mark.slow
def test_years_in_which_nothing_was_caught_are_named_for_their_species_only(results):
    (gummy,), whaler = (
        [check.message for check in results[name].health if check.name == "zeros"]
        for name in ("trend.gummy", "trend.whaler")
    )
    assert "2012, 2020" in gummy
    assert not whaler


def test_a_fished_life_table_draws_a_warning():
    index = design(year=range(2000, 2010)).assign(index=1.0, cv=0.2)
    for fishing, warns in (({"fishing": 0.1}, True), ({}, False)):
        result = sk.fit_trend(index=index, generation_time=sk.analyse_demography(**LIFE, **fishing), draws=50)
        assert ("life table with fishing" in " ".join(result.warnings)) == warns
