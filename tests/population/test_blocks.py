"""Blocks of years, against fleets that take turns, and a fit that uses them with a fished start and offsets."""

import jax
import numpy as np
import pandas as pd
import pytest
from stocks import LINE, NET, YEARS, build, design, evaluate, problems, samples, series, stock

import sharkstock as sk

pytestmark = pytest.mark.slow

OWN = {"selectivity": NET, "retention": 0.8, "discard_mortality": 0.5, "catchability": 1e-3}
BLOCKS = [
    {"years": [1995, 2004], "selectivity": {"l50": {"offset_from": "base", "plus": 25}}},
    {"years": [2000, 2004], "selectivity": {"width": 40}, "retention": 0.3, "discard_mortality": 0.9},
]
IN_TURN = {
    "net": OWN,
    "second": OWN | {"selectivity": NET | {"l50": 115}},
    "third": OWN
    | {"selectivity": NET | {"l50": 115, "width": 40}, "retention": 0.3, "discard_mortality": 0.9},
}


def taking_turns(table):
    turn = np.select(
        [table.year.between(2000, 2004), table.year.between(1995, 1999)], ["third", "second"], "net"
    )
    return table.assign(fleet=table.fleet.where(table.fleet != "net", turn))


@pytest.mark.parametrize("timing", ["continuous", "pulse"])
def test_blocks_are_fleets_that_take_turns(timing):
    tables = samples() | {
        "catch": stock()["catch"],
        "index": samples()["index"].assign(fleet="net"),
        "ages": design(year=YEARS[2::4], fleet=["net"], age=range(12)).assign(count=10),
    }
    tags = {
        "table": design(year=[1993], sex=["female"], age=[4]).assign(
            released=900, early_recaptures=0, tag_type="dart"
        ),
        "recaptures": design(year=YEARS[2:]).assign(recaptures=1),
        "types": {"dart": {"shedding": 0.05, "reporting": 0.7}},
    }

    def seen(fleets, tables):
        model = build(
            stock(
                fleets=fleets | {"line": {"selectivity": LINE}},
                fishing=timing,
                tags=tags,
                reference_points={"years": [1997, 2002] if timing == "continuous" else [1996, 1998]},
                **tables,
            )
        )

        def course(data):
            history = model.history(model.parameters.start(), data)
            equilibrium = model.equilibrium(history.conditions, history.years.f)
            expected = [
                {name: part for name, part in each.items() if name not in ("terms", "catchability")}
                for each in model.expected(history, data)
            ]
            spr = equilibrium.yearly_spr(history.conditions, history.f)
            return history.years.numbers, spr, equilibrium.at(np.full(1, 0.05)), expected

        return jax.tree.leaves(jax.jit(course)(model.data()))

    blocked = seen({"net": OWN | {"blocks": BLOCKS}}, tables)
    apart = seen(IN_TURN, {name: taking_turns(table) for name, table in tables.items()})
    for one, other in zip(blocked, apart, strict=True):
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-12)


def simulated_stock(size, initial_f, male, early, late, **data):
    l50 = {"female": late, "male": {"offset_from": "female", "plus": male}}
    net = {
        "selectivity": NET | {"l50": l50},
        "initial_f": initial_f,
        "blocks": {"years": [1991, 2004], "selectivity": {"l50": early}},
    }
    fleets = {"net": net, "line": {"selectivity": {"same_as": "net"}}}
    return stock(
        unfished_recruits=size, fleets=fleets, catch=stock()["catch"].query("fleet == 'net'"), **data
    )


@pytest.fixture(scope="module")
def fitted():
    """To data without noise, from the model's own starts."""
    data = {
        "index": samples()["index"],
        "lengths": samples()["lengths"],
        "initial_catch": pd.DataFrame({"fleet": ["net"], "catch": 1.0, "sd_log": 0.1}),
    }
    truth = build(simulated_stock(6e4, 0.06, -12, 80, 110, **data))
    expected = evaluate(truth, lambda history: truth.expected(history, truth.data()))
    for each, found, key in zip(truth.observations, expected, ["index", "shares", "catch"], strict=True):
        data[each.source] = each.as_table(each.data | {"observed": np.asarray(found[key])})
    return sk.fit_population(**simulated_stock(*["estimate"] * 5, **data))


def test_the_truth_is_recovered_with_one_catchability(fitted):
    assert fitted.healthy
    truth = {
        "unfished_recruits": 6e4,
        "initial_f[fleet=net]": 0.06,
        "selectivity_l50[fleet=net;sex=female]": 110,
        "selectivity_l50_offset[fleet=net;sex=male]": -12,
        "selectivity_l50[block=1991 to 2004;fleet=net]": 80,
    }
    found = fitted.tables["parameters"].query("status == 'estimated'").set_index("parameter").estimate
    assert found.to_dict() == pytest.approx(truth, rel=1e-4)
    male = fitted.row("selectivity_l50", fleet="net", sex="male")
    assert male.lower < male.estimate == pytest.approx(98, rel=1e-4)
    assert (fitted.estimates.quantity == "catchability").sum() == 1
    first = fitted.row("depletion", year=1991)
    assert first.lower < first.estimate < first.upper < 0.7
    assert fitted.row("dynamic_depletion", year=1991).estimate == pytest.approx(first.estimate)
    assert sk.simulate_population(fitted)["initial_catch"].columns.tolist() == ["fleet", "catch", "sd_log"]


def test_status_and_tables_use_the_right_block(fitted):
    by_f = series(fitted, "f") / fitted.row("f_msy").estimate
    harm = series(fitted, "f_ratio").dropna() / by_f
    np.testing.assert_allclose(harm.loc[2005:], 1, rtol=2e-3)
    assert (harm.loc[:2004] > 1.2).all()  # the early net took smaller animals
    table = fitted.tables["selectivity_by_block"].query("sex == 'female' and length == 105")
    assert table[["fleet", "first_year", "last_year"]].to_numpy().tolist() == [
        [fleet, *years] for fleet in ("net", "line") for years in ([1991, 2004], [2005, 2020])
    ]
    early, late = 1 / (1 + 19 ** ((np.array([80, 110]) - 105) / 20))
    assert table.selectivity.tolist() == pytest.approx([early, late] * 2, rel=1e-3)
    now = fitted.tables["selectivity"].query("sex == 'female' and length == 105")
    assert now.selectivity.tolist() == pytest.approx([late] * 2, rel=1e-3)


def net(*blocks, **keys):
    return {
        "fleets": {"net": {"selectivity": NET, "blocks": list(blocks), **keys}, "line": {"selectivity": 1}}
    }


def block(**keys):
    return {"years": [1995, 2000], **keys}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (net(block()), "blocks[1]: changes nothing"),
        (
            net(block(years=[1980, 2000], selectivity=1)),
            "blocks[1].years: should be [first, last], within 1991",
        ),
        (net(block(selectivity={"widht": 80})), "Did you mean 'width'"),
        (net(block(selectivity={"peak": 80})), "selectivity.peak: is not a value of the fleet's own curve"),
        (net(block(retention=0.5)), "blocks[1].retention: needs the fleet to have its own"),
        (net(block(selectivity={"l50": 80}), block(selectivity={"l50": 70})), "changes in 1995 what another"),
        (net(block(selectivity={"l50": 80}), block(selectivity=LINE)), "changes in 1995 what another"),
        (net(block(selectivity={"l50": 80}), selectivity={"same_as": "line"}), "to have its own selectivity"),
        (
            net(block(selectivity={"l50": 130}), selectivity={"form": "logistic", "l50": 90, "l95": 120}),
            "blocks[1].selectivity.l95: should be at least l50",
        ),
        (
            net(
                block(selectivity={"l50": 80}),
                selectivity={"form": "logistic", "l50": 90, "l95": {"offset_from": "l50", "plus": 20}},
            ),
            "l95: is an offset from l50",
        ),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
