"""What a fleet keeps, discards and kills, against a plain NumPy model and SciPy's densities."""

import numpy as np
import pytest
from plain_stock import LENGTHS, PlainStock, logistic
from scipy import stats
from stocks import LINE, NET, design, observe, problems, stock

import sharkstock as sk

RETENTION = {"form": "logistic", "l50": 110, "width": 30}
DISCARDING = {
    "selectivity": NET,
    "retention": RETENTION,
    "discard_mortality": 0.3,
    "discard_survival": {"form": "logistic", "l50": 80, "width": 40},
}
FLEETS = {"net": DISCARDING, "line": {"selectivity": LINE}}
ROWS = design(year=[1992, 1997, 2002], fleet=["net"])
PARTS = ["kept", "discarded", "all"]
LENGTH_ROWS = design(year=[1999], fleet=["net"], part=PARTS, length=LENGTHS - 5).assign(count=20)
SOURCES = {
    "discards": [
        {"name": "tonnes", "table": ROWS.assign(discards=[30.0, 80, 90], sd_log=0.2)},
        {
            "name": "animals",
            "table": ROWS.assign(discard_numbers=[6e3, 2e4, 2e4], cv=0.25),
            "likelihood": "student_t",
            "degrees_of_freedom": 5,
        },
        {"name": "normal", "table": ROWS.assign(discards=[0.0, 80, 90], se=20), "likelihood": "normal"},
        {
            "name": "fraction",
            "table": ROWS.assign(discard_fraction=[0.1, 0.2, 0.9], se=0.3),
            "likelihood": "truncated_normal",
        },
    ],
    "lengths": {"table": LENGTH_ROWS, "part": "column", "month": "all"},
    "mean_weights": {"table": ROWS.assign(mean_weight=4.0, cv=0.2), "part": "discarded", "month": 10},
}


@pytest.fixture(scope="module", params=["continuous", "pulse"])
def both(request):
    dying = 1 - 0.7 * logistic(80, 40)
    plain = PlainStock(timing=request.param, settling=0.25, retention=logistic(110, 30), dying=dying)
    recruitment = stock()["recruitment"] | {"settlement_month": 4}
    options = stock(
        catch=plain.catches(), fishing=request.param, fleets=FLEETS, recruitment=recruitment, **SOURCES
    )
    return plain, observe(options)


@pytest.mark.slow
def test_amounts_fractions_lengths_and_weights_of_discards(both):
    plain, found = both
    plain.assert_same_history(found.years)
    tonnes, whole = (np.array([plain.caught(year, "net", part) for year in ROWS.year]) for part in PARTS[1:])
    animals = [
        plain.intensity(year, "net") * plain.sampled(year, "net", "all", "discarded").sum()
        for year in ROWS.year
    ]
    for source, wanted in {"tonnes": tonnes, "animals": animals, "fraction": tonnes / whole}.items():
        np.testing.assert_allclose(found.fitted[source].expected, wanted, rtol=1e-8)
    for part, rows in found.fitted["lengths"].groupby("part"):
        caught = plain.sampled(1999, "net", "all", part).sum(axis=(0, 1))
        np.testing.assert_allclose(rows.expected, caught / caught.sum(), atol=1e-10)
    weights = [
        1000 * plain.weighed(year, "net", 10, "discarded") / plain.sampled(year, "net", 10, "discarded").sum()
        for year in ROWS.year
    ]
    np.testing.assert_allclose(found.fitted["mean_weights"].expected, weights, rtol=1e-8)


@pytest.mark.slow
def test_each_likelihood_is_its_density_less_a_constant(both):
    found, normal = both[1], stats.norm.logpdf(0)
    densities = {
        "tonnes": lambda seen, mean: stats.norm.logpdf(np.log(seen), np.log(mean), 0.2) - normal,
        "animals": lambda seen, mean: stats.t.logpdf(seen, 5, mean, 0.25 * seen) - stats.t.logpdf(0, 5),
        "normal": lambda seen, mean: stats.norm.logpdf(seen, mean, 20) - normal,
        "fraction": lambda seen, mean: (
            stats.truncnorm.logpdf(seen, -mean / 0.3, (1 - mean) / 0.3, mean, 0.3) - normal
        ),
    }
    for source, density in densities.items():
        rows = found.fitted[source]
        assert found.terms[source] == pytest.approx(-density(rows.observed, rows.expected).sum())


@pytest.mark.slow
def test_simulated_fractions_follow_the_truncated_normal(both):
    found, generator = both[1], np.random.default_rng(1)
    drawn = np.array([found.simulate(generator)["fraction"].discard_fraction for _ in range(100)])
    mean = found.fitted["fraction"].expected.to_numpy()
    chances = stats.truncnorm.cdf(drawn, -mean / 0.3, (1 - mean) / 0.3, mean, 0.3)
    assert stats.kstest(chances.ravel(), "uniform").pvalue > 0.01


@pytest.mark.slow
def test_retention_by_age_and_a_catch_that_includes_its_discards():
    net = {"selectivity": NET, "discard_mortality": 1, "catch_includes_discards": True}
    net["retention"] = {"form": "at_age", "values": [0, 0, 0, 0.5, 1]}
    plain, rows = PlainStock(), ROWS.assign(discard_fraction=0.2, cv=0.1)
    found = observe(stock(catch=plain.catches(), fleets=FLEETS | {"net": net}, discards=rows))
    plain.assert_same_history(found.years)
    at_age = np.array(
        [(plain.sampled(year, "net", "all") @ plain.tonnes[0]).sum(axis=0) for year in ROWS.year]
    )
    np.testing.assert_allclose(
        found.fitted["discards"].expected, at_age[:, :4] @ [1, 1, 1, 0.5] / at_age.sum(axis=1)
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"discards": ROWS.assign(fleet="line", discards=1.0, cv=0.1)}, "keeps all that it catches"),
        ({"discards": ROWS.assign(discards=0.0, sd_log=0.1)}, "has no log"),
        ({"discards": ROWS.assign(discards=1.0, discard_numbers=1.0, cv=0.1)}, "needs one of the columns"),
        ({"discards": ROWS.assign(discard_fraction=20, cv=0.1)}, "at most 1"),
        (
            {"discards": {"table": ROWS.assign(discards=0.0, cv=0.1), "likelihood": "normal"}},
            "Use a column `se`",
        ),
        (
            {"discards": {"table": ROWS.assign(discards=1.0, se=1), "likelihood": "truncated_normal"}},
            "is for a `discard_fraction`",
        ),
        (
            {"discards": ROWS.assign(discards=1.0, cv=0.1), "catch": stock()["catch"].query("year != 1997")},
            "has no catch in this year",
        ),
        ({"lengths": {"table": LENGTH_ROWS.assign(fleet="line"), "part": "column"}}, "line keeps all"),
        ({"fleets": FLEETS | {"net": {"selectivity": NET, "discard_survival": 0.5}}}, "needs retention"),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**{"fleets": FLEETS} | changes)


@pytest.mark.slow
def test_discard_mortality_by_length_is_tabled_and_drawn():
    survival = {"form": "logistic", "l50": 70, "width": 30}
    net = {"selectivity": NET, "retention": 0.5, "discard_mortality": 0.2, "discard_survival": survival}
    fit = sk.fit_population(**stock(fleets={"net": net, "line": {"selectivity": LINE}}))
    rows = fit.tables["selectivity"].query("sex == 'female'").set_index("fleet")["discard_mortality"]
    expected = 1 - 0.8 / (1 + 19 ** ((70 - LENGTHS) / 30))
    np.testing.assert_allclose(rows["net"], expected)
    assert rows["line"].isna().all()
    lines = {each.get_label(): each for each in sk.plot(fit, "selectivity").axes[0].lines}
    np.testing.assert_allclose(lines["Share of discards that die, both sexes"].get_ydata(), expected)
