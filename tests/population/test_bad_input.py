import numpy as np
import pandas as pd
import pytest
from stocks import LINE, NET, build, problems, samples, stock

import sharkstock as sk
from sharkstock.core.draws import Stream
from sharkstock.population.analysis import ANALYSIS

INDEX, LENGTHS = samples()["index"], samples()["lengths"]
CATCH, GROWTH = stock()["catch"], stock()["growth"]


def net(**selectivity):
    return {"fleets": {"net": {"selectivity": selectivity}, "line": {"selectivity": LINE}}}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"index": pd.concat([INDEX, INDEX[3:4]], ignore_index=True)}, ["index", "3", "30"]),
        ({"index": INDEX.assign(fleet="lien")}, ["row 0", "Did you mean 'line'"]),
        ({"index": INDEX.drop(columns="sd_log")}, ["index.sd_log"]),
        ({"index": INDEX.assign(index=0.0)}, ["row 0", "above 0"]),
        ({"years": [1995, 2020]}, ["catch, row 0", "outside the model's years"]),
        ({"catch": CATCH.assign(catch=CATCH.catch.where(CATCH.index != 7))}, ["row 7", "Write 0"]),
        ({"catch": CATCH.rename(columns={"catch": "catches"})}, ["catches"]),
        ({"catch": CATCH.assign(region=np.where(CATCH.year > 2000, "north", "south"))}, ["region"]),
        ({"lengths": LENGTHS.assign(length=10 * LENGTHS.length)}, ["Declare the column's unit"]),
        ({"lengths": LENGTHS.assign(length=LENGTHS.length + 5)}, ["lengths.bins", "lower edges"]),
        ({"lengths": {"table": LENGTHS[LENGTHS.length % 20 == 0], "bins": "model"}}, ["20 cm apart"]),
        ({"lengths": LENGTHS.assign(count=1 / 30)}, ["needs a `sample_size`"]),
        ({"lengths": {"table": LENGTHS, "multipliers": {"nets": 2}}}, ["Did you mean 'net'"]),
        ({"lengths": LENGTHS.assign(count=0.035)}, ["needs a `sample_size`"]),
        ({"lengths": LENGTHS.rename(columns={"count": "n"})}, ["no column `count`"]),
        ({"lengths": LENGTHS[LENGTHS.sex == "female"]}, ["lengths.sexes", "only females"]),
        (
            {"lengths": LENGTHS[(LENGTHS.fleet == "net") | (LENGTHS.length % 20 == 0)]},
            ["line's lengths skip"],
        ),
        ({"lengths": LENGTHS[LENGTHS.length != 150].assign(count=lambda rows: rows.length // 100)}, ["skip"]),
        ({"index": INDEX.assign(sex="F")}, ["both sexes"]),
        ({"index": INDEX.assign(cv=0.2)}, ["give the error once"]),
        (
            {"index": INDEX.assign(species="school"), "catch": CATCH.assign(species="gummy")},
            ["index, row 0", "gummy"],
        ),
        (
            {"fleets": {"net": {"selectivity": NET, "min_age": 40}, "line": {"selectivity": 1}}},
            ["net.min_age"],
        ),
        ({"habitat": 3}, ["habitat has no use"]),
        ({"growth": GROWTH | {"birth_length": 550}}, ["growth.birth_length", "less than linf"]),
        ({"growth": GROWTH | {"k": {"female": 0.1}}}, ["growth.k", "female and male"]),
        ({"mortality": -0.1}, ["mortality.adult", "above 0"]),
        ({"recruitment": {"form": "beverton_holt", "steepness": 0.1}}, ["recruitment.steepness"]),
        ({"recruitment": {"form": "beverton_holt", "steepness": 0.5, "beta": 1}}, ["recruitment.beta"]),
        (net(form="logistc", l50=90, width=20), ["fleets.net.selectivity.form", "'logistic'"]),
        (net(form="logistic", l50=90), ["l50, width; or l50, l95"]),
        (net(form="logistic", l50=90, l95=20), ["fleets.net.selectivity.l95", "at least l50"]),
        (net(**NET | {"l50": {"start": 90, "upper": 80}}), ["fleets.net.selectivity.l50.start"]),
        (net(same_as="net"), ["net → net"]),
        ({"unfished_recruits": "estimate"}, ["no data from which to estimate"]),
        ({"unfished_biomass": 5000}, ["Keep one"]),
        (
            {
                "index": INDEX,
                "recruitment": {"form": "beverton_holt", "steepness": 0.5, "deviations": {"sd": "estimate"}},
            },
            ["recruitment.deviations.sd"],
        ),
    ],
)
def test_is_refused_with_its_place(changes, words):
    message = problems(**changes)
    assert all(word in message for word in words), message


def test_problems_in_several_tables_come_together():
    message = problems(catch=CATCH.assign(catch=-1.0), index=INDEX.assign(fleet="x"), **net(same_as="y"))
    assert all(word in message for word in ("catch, row 0", "index, row 0", "same_as"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"catch": CATCH[CATCH.year != 2000]}, "no row for 2000"),
        ({"weight": {"coefficient": 5e-9, "exponent": 3}}, "Check `length_unit`"),
        ({"length_bins": {"first": 40, "last": 150, "width": 10}}, "length bins end at 160"),
        ({"index": INDEX.assign(sd_log=20)}, "Write a CV of 20% as 0.2"),
        (net(**NET | {"l50": 0.9}), "selectivity of net has l50 = 0.9"),
        ({"index": INDEX[:1]}, "only one value"),
        ({"lengths": LENGTHS.assign(count=10 * (LENGTHS.year > 1993))}, "2 composition samples are empty"),
        (
            {"fleets": {"net": {"selectivity": NET, "extra_sd": 0.1}, "line": {"selectivity": LINE}}},
            "not used",
        ),
    ],
)
def test_is_announced(changes, words):
    assert words in " ".join(ANALYSIS.check(stock(**changes), Stream())[1])


def test_a_column_is_read_in_the_unit_of_its_value(tmp_path):
    (tmp_path / "stock.csv").write_text("species,size\ngummy,5000\n")
    species = sk.read_table(tmp_path / "stock.csv", units={"size": "t"})
    model = build(stock(species=species, unfished_recruits=None, unfished_biomass={"column": "size"}))
    assert model.parameters.central_values()[model.stock.scale.slots] == pytest.approx([5000])


def test_two_sources_of_one_fleet_keep_their_parameters_apart():
    groups = [
        {"table": LENGTHS, "where": {"year": year}, "likelihood": "dirichlet_multinomial"}
        for year in (1993, 1997)
    ]
    names = [each.name for each in build(stock(lengths=groups)).parameters.estimated]
    assert len(set(names)) == 4


def test_a_draw_in_which_maturity_falls_with_length_is_impossible():
    maturity = {"form": "logistic", "l50": {"normal": [135, 10]}, "l95": 150}
    model = build(stock(reproduction={"maturity": maturity, "litter": 6}))
    l50 = model.parameters.uncertain[0].value.draws[:100]
    assert (
        [model.is_possible(each) for each in model.parameters.drawn_values(100)]
        == list(l50 <= 150)
        != [True] * 100
    )


def test_a_sound_model_has_no_warnings():
    assert ANALYSIS.check(stock(**samples()), Stream())[1] == []


def test_measured_animals_are_binned_and_sexes_kept_apart_or_pooled():
    animals = pd.DataFrame(
        {"year": 2000, "fleet": "net", "sex": ["F", "F", "M", ""], "length": [61, 69.9, 70, 62]}
    )
    for sexes, sizes in {"joint": [3, 1], "separate": [2, 1, 1], "pooled": [4]}.items():
        lengths = build(stock(lengths={"table": animals, "bins": "model", "sexes": sexes})).observations[0]
        assert lengths.data["sample_size"].tolist() == sizes
    assert lengths.as_table(lengths.data).query("count > 0").set_index("length")["count"].to_dict() == {
        60: 3,
        70: 1,
    }
