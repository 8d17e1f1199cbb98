"""Uneven bins, ages within lengths, sizes at age, ageing tables, merged tails, and the lengths behind them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_stock import AGES, LENGTHS, PlainStock, key_of
from scipy import stats
from stocks import build, design, evaluate, observe, problems, stock

from sharkstock.curves.growth import GROWTH
from sharkstock.population.options.layout import Bins

SEXES = ["female", "male"]
EDGES, AGE_EDGES = [60, 70, 90, 100, 140, 180], [0, 1, 2, 4, 8, 15]
READING = pd.DataFrame({"age": AGES, "mean": 0.9 * AGES + 0.2, "sd": 0.3 + 0.01 * AGES**2})
AGED = {"bins": {"edges": AGE_EDGES}, "ageing_error": {"table": READING}}
#: P(bin of the age read | true age).
READ_AS = np.diff(
    stats.norm.cdf(np.array(AGE_EDGES[1:]) - 0.5, READING[["mean"]], READING[["sd"]]), prepend=0, append=1
)


def rows(**axes):
    return design(year=[1999], fleet=["net"], **axes)


COUNTS = np.r_[0, 1, 2, 30, 40, 20, 4, 2, 1, np.zeros(9)]
AGES_BY_LENGTH = rows(length=[65, 120, 205], sex=SEXES, age=AGE_EDGES).assign(count=3)
SIZES = rows(sex=[*SEXES, None], age=AGE_EDGES[1:]).assign(sample_size=16)
SOURCES = {
    "lengths": [
        {"name": "uneven", "table": rows(sex=SEXES, length=EDGES).assign(count=4), "bins": {"edges": EDGES}},
        {"name": "tails", "table": rows(length=LENGTHS - 5).assign(count=COUNTS), "tail_compression": 0.02},
        {
            "name": "sexless",
            "table": rows(sex=SEXES, length=LENGTHS - 5).assign(count=2),
            "sexless_bins": 3,
            "compressed_bins": 2,
        },
    ],
    "ages": [
        {"name": "given", "table": AGES_BY_LENGTH, "given_length": {"edges": EDGES}, "month": 3, **AGED},
        {
            "name": "ranges",
            "table": rows(length_from=[50, 100], age=AGE_EDGES).assign(length_to=130, count=3),
            "length_range": "columns",
            **AGED,
        },
    ],
    "sizes_at_age": [
        {"name": "mean_length", "table": SIZES.assign(mean_length=110.0), "month": "all", **AGED},
        {"name": "mean_weight", "table": SIZES.assign(mean_weight=9.0), "month": "all", **AGED},
    ],
}


@pytest.fixture(scope="module")
def plain():
    return PlainStock()


@pytest.fixture(scope="module")
def found(plain):
    return observe(stock(catch=plain.catches(), **SOURCES))


def assert_shares(fitted, amounts):
    np.testing.assert_allclose(fitted.expected, np.ravel(amounts) / np.sum(amounts), atol=1e-10)


@pytest.mark.slow
def test_uneven_bins_sum_the_models_and_take_its_tails(plain, found):
    caught = plain.sampled(1999, "net").sum(axis=1)
    assert_shares(found.fitted["uneven"], np.add.reduceat(caught, [0, 3, 5, 6, 10, 14], axis=1))


@pytest.mark.slow
def test_merged_cells_are_one_cell_of_the_multinomial(plain, found):
    caught, fitted = plain.sampled(1999, "net").sum(axis=1), found.fitted["tails"]
    assert fitted.length.tolist() == [60, 70, 80, 90, 100, 110]
    assert_shares(fitted, np.add.reduceat(caught.sum(axis=0), [0, 3, 4, 5, 6, 7]))
    counts = np.array([3, 30, 40, 20, 4, 3])
    at_best, at_model = (
        stats.multinomial.logpmf(counts, 100, each) for each in (counts / 100, fitted.expected)
    )
    assert found.terms["tails"] == pytest.approx(at_best - at_model)
    female, male = np.add.reduceat(caught, np.arange(16), axis=1)
    assert_shares(found.fitted["sexless"], np.r_[female[:3] + male[:3], female[3:], male[3:]])


@pytest.mark.slow
def test_ages_are_conditional_on_their_lengths(plain, found):
    in_march, in_july = (plain.sampled(1999, "net", month) for month in (3, 7))
    by_length = list(found.fitted["given"].groupby(["length_from", "length_to"]))
    assert [ends for ends, _ in by_length] == [(40, 70), (100, 140), (180, 220)]
    for (shortest, longest), fitted in by_length:
        assert_shares(fitted, in_march @ ((shortest < LENGTHS) & (longest > LENGTHS)) @ READ_AS)
    for shortest in (50, 100):
        fitted = found.fitted["ranges"].query(f"length_from == {shortest}")
        assert_shares(fitted, in_july.sum(axis=0) @ ((shortest < LENGTHS) & (LENGTHS < 130)) @ READ_AS)


@pytest.mark.slow
@pytest.mark.parametrize(("source", "size"), [("mean_length", LENGTHS), ("mean_weight", 5e-6 * LENGTHS**3)])
def test_a_size_at_age_is_the_mean_of_the_catch_read_as_that_age(plain, found, source, size):
    caught = np.einsum("sal,ab->sbl", plain.sampled(1999, "net", "all"), READ_AS[:, 1:])
    caught = np.vstack([*caught, caught.sum(axis=0)])
    mean = caught @ size / caught.sum(axis=1)
    sd = np.sqrt((caught * (size - mean[:, None]) ** 2).sum(axis=1) / caught.sum(axis=1) / 16)
    fitted = found.fitted[source]
    np.testing.assert_allclose(fitted[["expected", "sd"]].T, [mean, sd], rtol=1e-8)
    density = stats.norm.logpdf(fitted.observed, mean, sd) - stats.norm.logpdf(0)
    assert found.terms[source] == pytest.approx(-density.sum())


@pytest.mark.slow
def test_simulated_tables_take_the_place_of_their_originals(plain, found):
    tables = found.simulate(np.random.default_rng(1))
    sources = {
        key: [each | {"table": tables[each["name"]]} for each in listed] for key, listed in SOURCES.items()
    }
    again = observe(stock(catch=plain.catches(), **sources))
    for source in ("uneven", "sexless", "given", "ranges", "mean_length", "mean_weight"):
        np.testing.assert_allclose(again.fitted[source].expected, found.fitted[source].expected)
    assert tables["tails"]["count"].sum() == 100
    assert again.fitted["tails"].expected.sum() == pytest.approx(1)


@given(
    st.lists(st.integers(0, 30), min_size=12, max_size=12).filter(any),
    st.floats(0, 0.49),
    st.integers(0, 4),
    st.integers(0, 5),
    st.sampled_from(["joint", "separate", "pooled"]),
)
def test_merging_keeps_every_animal(counts, tail, compressed, sexless, sexes):
    table = rows(sex=SEXES, length=range(80, 140, 10)).assign(count=counts)
    merging = {"tail_compression": tail, "compressed_bins": compressed, "sexless_bins": sexless}
    (lengths,) = build(stock(lengths={"table": table, "sexes": sexes, **merging})).observations
    kept = lengths.as_table(lengths.data)
    assert kept["count"].sum() == pytest.approx(sum(counts))
    assert not lengths.data["observed"][~lengths.possible].any()
    if sexes == "separate" or (sexes == "joint" and not sexless):
        assert kept.query("sex == 'female'")["count"].sum() == pytest.approx(sum(counts[:6]))


@given(st.sets(st.integers(0, 300), min_size=2), st.integers(0, 1600))
def test_a_length_joins_the_last_bin_that_begins_at_or_below_it(edges, quarters):
    edges, length = sorted(edges), quarters / 4
    wanted = max((at for at, edge in enumerate(edges) if edge <= length), default=0)
    assert Bins(edges=edges).holding(np.array([length]))[0] == wanted


def test_narrow_bins_that_hold_no_animal_need_not_be_listed():
    table = rows(length=range(60, 180, 20)).assign(count=3)
    (lengths,) = build(
        stock(lengths={"table": table, "bins": {"edges": [40, 50, *table.length]}})
    ).observations
    np.testing.assert_allclose(lengths.data["observed"][0], [0, 0, *[1 / 6] * 6])


def test_uneven_bins_of_the_model_and_an_added_sd():
    edges = np.array([40, 50, 55, 70, 100, 110, 150, 200])
    options = stock(length_bins={"edges": edges.tolist()}, growth=stock()["growth"] | {"added_sd": 4})
    mean = 190 - 135 * np.exp(-0.15 * (AGES[:, None] + 0.5))
    key = np.diff(stats.norm.cdf(edges[1:], mean, 0.1 * mean + 4), prepend=0, append=1)
    midpoints = np.array([45, 52.5, 62.5, 85, 105, 130, 175, 225])
    weight = evaluate(build(options), lambda history: history.conditions.life.weight)
    np.testing.assert_allclose(weight[0, 0], key @ (5e-9 * midpoints**3))


@pytest.mark.parametrize("growth", ["curve", "linear"])
def test_the_plus_group_has_the_mean_length_of_its_ages(growth):
    plus_group = {"mortality": 0.2, "growth": growth}
    options = stock(growth=stock()["growth"] | {"plus_group": plus_group})
    key = evaluate(build(options), lambda history: history.conditions.sizes[0.5].age_length_key)[0, 0]
    since = np.arange(41 if growth == "curve" else 21)
    gap = 135 * np.exp(-0.15 * 20) * (np.exp(-0.15 * since) if growth == "curve" else 1 - since / 20)
    gaps = np.r_[135 * np.exp(-0.15 * AGES[:-1]), np.average(gap, weights=np.exp(-0.2 * since))]
    np.testing.assert_allclose(key, key_of(190 - gaps * np.exp(-0.15 / 2)), atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("form", GROWTH)
def test_growth_that_varies_by_nothing_is_its_curve(form):
    own = {"k": 0.2, "shape": 0.5, "max_rate": 12, "cessation": 0.3}
    growth = {"form": form, **{name: own[name] for name in GROWTH[form].own_parameters}}
    growth |= {"linf": {"base": 190, "trend": {"rate": 0}}, "birth_length": 55, "cv": 0.1}
    model = build(stock(growth=growth, reproduction=stock()["reproduction"] | {"month": 4}))
    curve = GROWTH[form].length(AGES + 0.25, own | {"linf": 190, "birth_length": 55})
    np.testing.assert_allclose(model.data().length_at_age[0.5].mean[:, 0, 0] / curve, 1, rtol=1e-8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"length_bins": {"edges": [40, 60, 50]}}, "should rise"),
        ({"length_bins": {"edges": [40, 50], "width": 10}}, "without first, last or width"),
        (
            {"lengths": {"table": rows(length=EDGES).assign(count=2), "bins": {"edges": [60, 75]}}},
            "whole bins",
        ),
        ({"lengths": SOURCES["lengths"][1] | {"compressed_bins": 17}}, "too many for 18 bins"),
        ({"ages": {"table": AGES_BY_LENGTH, "given_length": {"edges": [60, 75]}}}, "whole bins"),
        ({"ages": SOURCES["ages"][0] | {"length_range": [50, 100]}}, "Keep one"),
        ({"ages": SOURCES["ages"][0] | {"ageing_error": {"table": READING[:9]}}}, "has no row for age 9"),
        (
            {"ages": SOURCES["ages"][0] | {"ageing_error": {"table": READING, "cv": 0.1}}},
            "takes the place of",
        ),
        ({"ages": SOURCES["ages"][0] | {"bins": {"edges": [0, 5, 30]}}}, "rising edges from 0 to plus_age"),
        ({"sizes_at_age": SIZES}, "needs one of the columns"),
        (
            {"sizes_at_age": {"table": SIZES.assign(mean_length=99.0), "bins": [2, 9]}},
            "is not the youngest age",
        ),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
