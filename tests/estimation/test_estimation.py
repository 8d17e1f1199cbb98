import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import rosen, rosen_der

import sharkstock as sk
from sharkstock.core.distributions import Distribution
from sharkstock.core.inputs import POSITIVE
from sharkstock.curves.curve import Trait
from sharkstock.estimation.health import check_fit, covariance_root
from sharkstock.estimation.intervals import Linearised, sensitivities
from sharkstock.estimation.optimiser import Optimum, minimise
from sharkstock.estimation.parameters import Parameters, Request

OPEN = np.full(2, -np.inf), np.full(2, np.inf)


def named(*names, trait=None):
    parameters = Parameters()
    for name in names:
        parameters.add(Request(1.0), name, trait or Trait())
    return parameters.estimated


def verdicts(optimum, parameters):
    return {check.name: check for check in check_fit(optimum, parameters)}


def at(gradient=(0, 0), hessian=((1, 0), (0, 1))):
    return Optimum(np.zeros(2), 0.0, np.array(gradient, float), np.array(hessian, float), np.zeros(2, bool))


def test_rosenbrock_with_and_without_a_bound():
    def objective(x):
        return rosen(x), rosen_der(x)

    free = minimise(objective, np.array([-1.2, 1.0]), *OPEN)
    np.testing.assert_allclose(free.position, 1, atol=1e-8)
    np.testing.assert_allclose(free.hessian, [[802, -400], [-400, 200]], rtol=1e-5)
    bounded = minimise(objective, np.array([-1.2, 1.0]), OPEN[0], np.array([0.5, np.inf]))
    np.testing.assert_allclose(bounded.position, [0.5, 0.25], atol=1e-8)
    assert bounded.held.tolist() == [True, False]


@given(st.integers(0, 10_000))
def test_bounded_quadratics_meet_the_conditions_for_a_minimum(seed):
    generator = np.random.default_rng(seed)
    root = generator.normal(size=(8, 5)) * 10 ** generator.uniform(-1, 2, 5)
    centre = generator.normal(size=5)
    found = minimise(
        lambda x: (np.sum((root @ (x - centre)) ** 2) / 2, root.T @ root @ (x - centre)),
        np.zeros(5),
        -np.ones(5),
        np.ones(5),
    )
    np.testing.assert_allclose(np.clip(found.position - found.gradient, -1, 1), found.position, atol=1e-6)


def test_the_search_steps_back_from_nan_and_off_a_saddle():
    def cliff(x):
        return (np.nan, x * np.nan) if x.min() <= 0 else (np.sum(50 * x - np.log(x)), 50 - 1 / x)

    np.testing.assert_allclose(minimise(cliff, np.array([3.0, 0.9]), *OPEN).position, 0.02)
    saddle = minimise(lambda x: (np.sum((x**2 - 1) ** 2), 4 * x * (x**2 - 1)), np.zeros(2), *OPEN)
    np.testing.assert_allclose(np.abs(saddle.position), 1)


@pytest.mark.parametrize("slope", [5, -5])
def test_the_gradient_is_judged_by_magnitude(slope):
    check = verdicts(at(gradient=(slope, 1e-5)), named("a", "b"))["gradient"]
    assert check.status == "failed"
    assert "gradient for a" in check.message
    assert verdicts(at(gradient=(1e-5, 1e-5)), named("a", "b"))["gradient"].status == "passed"


def test_parameters_that_the_data_cannot_separate_are_named():
    def objective(x):
        total = x[0] + x[2] - 1
        return total**2 + x[1] ** 2, 2 * np.array([total, x[1], total])

    found = minimise(objective, np.ones(3), np.full(3, -np.inf), np.full(3, np.inf))
    check = verdicts(found, named("size", "growth", "catchability"))["hessian"]
    assert check.status == "failed"
    assert "cannot separate size, catchability," in check.message
    assert covariance_root(found) is None


@pytest.mark.parametrize(
    ("bend", "status"), [(-1, "failed"), (0, "failed"), (0.01, "failed"), (0.25, "warning")]
)
def test_a_flat_direction(bend, status):
    check = verdicts(at(hessian=[[9, 0], [0, bend]]), named("a", "b", trait=Trait(limits=POSITIVE)))[
        "hessian"
    ]
    assert check.status == status
    assert " b" in check.message


def test_a_start_that_cannot_be_computed_fails():
    found = minimise(lambda x: (np.nan, x), np.zeros(2), *OPEN)
    assert verdicts(found, named("a", "b"))["gradient"].status == "failed"


def test_one_tag_lost_in_twenty_has_wald_limits_on_the_logit_scale():
    se = np.sqrt(0.05 * 0.95 / 20)
    summary = Linearised(
        np.full(3, 0.05), np.full((3, 1), se), np.array([0, 0, -np.inf]), np.array([1, np.inf, np.inf])
    )
    lower, upper = summary.summary()[["lower", "upper"]].to_numpy().T
    assert lower == pytest.approx([0.006997, 0.007402, -0.045517], abs=2e-6)
    assert upper[0] == pytest.approx(0.28220, abs=1e-4)


def test_the_delta_method_for_a_product():
    covariance = np.array([[0.04, 0.01], [0.01, 0.09]])
    root = covariance_root(at(hessian=np.linalg.inv(covariance)))
    spread = sensitivities(lambda x: np.array([x.prod()]), np.array([2.0, 3.0]), root)
    assert np.sum(spread**2) == pytest.approx(9 * 0.04 + 4 * 0.09 + 12 * 0.01)


@pytest.mark.parametrize(
    ("family", "reference"),
    [
        ({"normal": (0.3, 0.2)}, stats.norm(0.3, 0.2)),
        ({"lognormal": (0.3, 0.5)}, stats.lognorm(0.5, scale=0.3)),
        ({"beta": (2, 5)}, stats.beta(2, 5)),
        ({"triangular": (0.1, 0.1, 0.9)}, stats.triang(0, 0.1, 0.8)),
        ({"triangular": (0.1, 0.3, 0.9)}, stats.triang(0.25, 0.1, 0.8)),
    ],
)
def test_a_prior_is_its_density_and_draws_follow_it(family, reference):
    parameters = Parameters()
    parameters.add(Request(prior=Distribution(**family)), "x", Trait(limits=POSITIVE))
    low, high = (parameters.prior_penalty(np.log([x])) for x in (0.2, 0.6))
    assert high - low == pytest.approx(reference.logpdf(0.2) - reference.logpdf(0.6))
    assert stats.kstest(sk.uncertain("x", **family).draws, reference.cdf).pvalue > 0.01


def test_cut_and_discrete_distributions():
    cut = sk.uncertain("x", normal=[0, 1], lower=0, draws=4000)
    assert cut.draws.min() > 0
    assert cut.central == pytest.approx(0.67449, abs=1e-5)
    ages = sk.uncertain("x", discrete=[31, 30], weights=[1, 3], draws=4000).draws
    assert np.mean(ages == 30) == pytest.approx(0.75, abs=0.02)
    with pytest.raises(sk.InputError, match="sd above 0"):
        sk.uncertain("x", normal=[0, -1])
