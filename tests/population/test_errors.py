"""The errors of indices, catches, deviations and a ballpark F, against SciPy's densities and optimisers."""

import numpy as np
import pytest
from plain_stock import YEARS, F, PlainStock
from scipy import optimize, stats
from scipy.linalg import toeplitz
from stocks import LINE, NET, build, design, observe, problems, stock

from sharkstock.core.numerics import jnp
from sharkstock.estimation.slot_values import SlotValues

CURVE = stock()["recruitment"]
OBSERVED = np.linspace(2, 1, len(YEARS)) * np.exp(0.1 * np.sin(YEARS) + 1.0 * (YEARS == 1995))
SD = np.linspace(0.1, 0.3, len(YEARS))
INDEX = design(year=YEARS, fleet=["line"]).assign(index=OBSERVED, sd_log=SD)
NORMAL = stats.norm.logpdf(0)
#: The keys of each index, and the log density, less its constant, of the index about a model's.
INDICES = {
    "student": (
        {"likelihood": "student_t", "degrees_of_freedom": 3},
        lambda model: stats.t.logpdf(np.log(OBSERVED), 3, np.log(model), SD) - stats.t.logpdf(0, 3),
    ),
    "normal": (
        {"likelihood": "normal", "table": INDEX.rename(columns={"sd_log": "se"})},
        lambda model: stats.norm.logpdf(OBSERVED, model, SD) - NORMAL,
    ),
    "of_the_mean": (
        {"bias_correction": True},
        lambda model: stats.norm.logpdf(np.log(OBSERVED), np.log(model) - SD**2 / 2, SD) - NORMAL,
    ),
}


@pytest.fixture(scope="module")
def plain():
    return PlainStock()


@pytest.fixture(scope="module")
def found(plain):
    """At catches that are each 0.5 SD from those recorded, which makes them the plain stock's."""
    indices = [{"table": INDEX, "name": name, **keys} for name, (keys, _) in INDICES.items()]
    indices.append({"table": INDEX, "name": "adjusted", "calculated_catchability": "bias_adjusted"})
    catch = plain.catches()
    sd = np.where((catch.fleet == "net") & (catch.year == 1991), np.nan, 0.2)
    catch = catch.assign(catch=catch.catch * np.where((catch.fleet == "net") & (sd > 0), np.exp(-0.1), 1))
    options = stock(
        index=indices,
        catch={"table": catch.assign(sd_log=sd), "sd_log": "column", "estimate_f": ["net"]},
        ballpark_f={"year": 1999, "f": 0.1, "sd_log": 0.5, "ages": [2, 6], "weight": 3},
    )
    return observe(options, np.full(len(YEARS) - 1, 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("name", INDICES)
def test_a_calculated_catchability_maximises_the_density(plain, found, name):
    biomass = np.array([plain.weighed(year, "line") for year in YEARS])
    best = optimize.minimize_scalar(
        lambda log_q: -INDICES[name][1](np.exp(log_q) * biomass).sum(),
        bounds=(-12, -4),
        options={"xatol": 1e-9},
    )
    assert found.terms[name] == pytest.approx(best.fun, rel=1e-8)


@pytest.mark.slow
def test_a_fitted_table_says_what_its_errors_are(found):
    np.testing.assert_allclose(found.fitted["normal"].se, SD)
    assert set(found.fitted["student"].degrees_of_freedom) == {3}


@pytest.mark.slow
def test_a_bias_adjusted_catchability(plain, found):
    biomass = np.array([plain.weighed(year, "line") for year in YEARS])
    log_q = (np.log(OBSERVED / biomass) @ SD**-2 + len(SD) / 2) / (SD**-2).sum()
    np.testing.assert_allclose(found.fitted["adjusted"].expected, np.exp(log_q) * biomass)


@pytest.mark.slow
def test_an_uncertain_catch_is_lognormal_about_the_one_that_is_taken(plain, found):
    plain.assert_same_history(found.years)
    fitted = found.fitted["catch"]
    np.testing.assert_allclose(fitted.expected, plain.catches().catch[1:])
    density = stats.norm.logpdf(np.log(fitted.observed), np.log(fitted.expected), 0.2)
    assert found.terms["catch"] == pytest.approx((stats.norm.logpdf(0, 0, 0.2) - density).sum())
    assert found.terms["catch"] == pytest.approx((len(YEARS) - 1) * 0.5**2 / 2)


@pytest.mark.slow
def test_simulated_catches_scatter_only_where_f_is_estimated(plain, found):
    generator = np.random.default_rng(2)
    tables = [found.simulate(generator)["catch"] for _ in range(20)]
    errors = np.log(np.array([each.catch for each in tables]) / plain.catches().catch.to_numpy())
    np.testing.assert_allclose(np.c_[errors[:, 0], errors[:, 1::2]], 0, atol=1e-9)
    assert stats.kstest(errors[:, 2::2].ravel(), stats.norm(0, 0.2).cdf).pvalue > 0.01


@pytest.mark.slow
def test_a_ballpark_f_is_a_lognormal_prior_on_the_f_of_its_ages(plain, found):
    numbers = plain.numbers[8][:, 2:7]
    f = np.log(numbers.sum() / (numbers * plain.survival(8, 1)[:, 2:7]).sum()) - 0.18
    assert found.fitted["ballpark_f"].expected[0] == pytest.approx(f)
    assert found.terms["ballpark_f"] == pytest.approx(3 * (np.log((0.1 + 1e-6) / (f + 1e-6)) / 0.5) ** 2 / 2)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["mean_of_ages", "sum_of_fleets"])
def test_the_other_measures_of_a_ballpark_f(measure):
    plain = PlainStock(timing="pope")
    ballpark = {"year": 1999, "f": 0.1, "measure": measure}
    found = observe(stock(catch=plain.catches(), fishing="pope", ballpark_f=ballpark))
    survival = np.average(plain.survival(8, 1)[:, 10], weights=plain.numbers[8][:, 10])
    wanted = -np.log(survival) - 0.18 if measure == "mean_of_ages" else (1 - np.exp(-F[8])).sum()
    assert found.fitted["ballpark_f"].expected[0] == pytest.approx(wanted)


def with_deviations(**keys):
    deviations = {"sd": 0.4, "years": [1993, 1999], **keys}
    model = build(
        stock(years=[1991, 2002], catch=None, index=INDEX, recruitment=CURVE | {"deviations": deviations})
    )
    deviates = np.cos(np.arange(7.0))
    return (
        model,
        deviates,
        SlotValues(model.parameters, deviates, jnp.asarray(model.parameters.central_values())),
    )


@pytest.mark.parametrize("rho", [0.6, -0.4])
def test_autocorrelated_deviations_are_jointly_normal(rho):
    model, deviates, values = with_deviations(autocorrelation=rho)
    density = stats.multivariate_normal(cov=toeplitz(rho ** np.arange(7))).logpdf(deviates)
    assert model.parameters.vectors[0].penalty(values.__getitem__) == pytest.approx(7 * NORMAL - density)


def test_weights_of_deviations():
    model, deviates, values = with_deviations(weight=2, extra_penalty=[{"years": [1998, 1999], "weight": 3}])
    wanted = deviates**2 @ [2, 2, 2, 2, 2, 5, 5] / 2
    assert model.parameters.vectors[0].penalty(values.__getitem__) == pytest.approx(wanted)


@pytest.mark.parametrize("rho", [0.7, -0.7])
def test_future_deviations_have_the_distribution_that_the_last_one_leaves_them(rho):
    """The last is of 1999, and the future begins in 2003. Logs are linear in the new deviates."""
    model, deviates, values = with_deviations(autocorrelation=rho)
    logs = np.log(
        [model.stock.deviations.in_future(values, new) for new in np.vstack([np.zeros(3), np.eye(3)])]
    )
    lags, loadings = np.arange(4, 7), logs[1:] - logs[0]
    np.testing.assert_allclose(logs[0], 0.4 * deviates[-1] * rho**lags - 0.4**2 / 2)
    conditional = toeplitz(rho ** np.arange(3)) - np.outer(rho**lags, rho**lags)
    np.testing.assert_allclose(loadings.T @ loadings, 0.4**2 * conditional)


def test_soft_bounds_push_only_on_curves_that_state_both():
    fleets = {
        "net": {"selectivity": NET | {"l50": {"start": 60, "lower": 50, "upper": 150}}},
        "line": {"selectivity": LINE | {"l50": {"start": 60, "lower": 50}}},
    }
    mortality = {"start": 0.11, "lower": 0.1, "upper": 0.5}
    parameters = build(stock(fleets=fleets, mortality=mortality, index=INDEX, soft_bounds=0.001)).parameters
    values = SlotValues(parameters, parameters.start(), parameters.central_values())
    assert parameters.soft_penalty(values.__getitem__) == pytest.approx(-np.log(4 * 0.1 * 0.9), rel=1e-4)


CATCH = stock()["catch"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"index": {"table": INDEX, "likelihood": "normal"}}, "`se` or `cv`"),
        ({"index": {"table": INDEX, "degrees_of_freedom": 3}}, 'belongs to likelihood = "student_t"'),
        ({"catch": {"table": CATCH, "estimate_f": ["net"]}}, "needs sd_log"),
        ({"catch": {"table": CATCH, "sd_log": 0.1, "estimate_f": ["nets"]}}, "there is no fleet 'nets'"),
        ({"catch": {"table": CATCH.assign(sd_log=np.nan), "sd_log": "column"}}, "is blank for every catch"),
        ({"catch": {"table": CATCH.assign(draw=0), "sd_log": 0.1}}, "would count twice"),
        ({"ballpark_f": {"year": 1900, "f": 0.1}}, "should be from 1991 to 2020"),
        ({"ballpark_f": {"year": 2000, "f": 0.1, "ages": [5, 30]}}, "within 0 to 20"),
        ({"recruitment": CURVE | {"deviations": {"sd": 0.3, "autocorrelation": 1}}}, "below 1"),
        ({"recruitment": CURVE | {"deviations": {"sd": 0.3, "start": [0.1]}}}, "has 1 values for 29 years"),
    ],
)
def test_is_refused(changes, words):
    assert words in problems(**changes)
