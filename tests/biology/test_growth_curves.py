"""Every listed growth curve meets fitting, the report and other analyses; Richards and cessation meet R."""

import subprocess
import sys
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad
from stocks import build, samples, stock

import sharkstock as sk
from sharkstock.core.numerics import in_numpy, jax
from sharkstock.curves.growth import GROWTH
from sharkstock.references.growth import GrowthSource
from sharkstock.report.page import page_of

AGES = np.array([0, 0.5, 3, 10, 25])
ENDS = {"linf": 200.0, "birth_length": 45.0}
OWN = {"richards": {"k": 0.25, "shape": -0.5}, "growth_cessation": {"max_rate": 12.0, "cessation": 0.6}}
#: Estimates, standard errors and AIC from R 4's nls on `simulated(form)`, with the curves as their authors wrote them.
IN_R = {
    "richards": (
        [200.339898, 0.25047396, 44.713630, -0.48238525],
        [0.5491, 0.01002, 1.1146, 0.1267],
        1791.826203,
    ),
    "growth_cessation": (
        [200.407941, 44.869539, 12.095980, 0.59246349],
        [0.4477, 0.9111, 0.1980, 0.05078],
        1791.992785,
    ),
}


def truth(form):
    """A curve with no entry in `OWN` is tested at its starting values."""
    guesses = {name: trait.guess for name, trait in GROWTH[form].parameters.items()}
    return guesses | GROWTH[form].start(0.15, 155) | OWN.get(form, {}) | ENDS


def length(form, age, **changes):
    with in_numpy():
        return GROWTH[form].length(age, truth(form) | changes)


def simulated(form, count=300, **changes):
    age = np.arange(count) % 30
    return pd.DataFrame(
        {"age": age, "length": np.random.RandomState(1).normal(length(form, age, **changes), 5)}
    )


@cache
def fitted(form):
    return sk.fit_growth(simulated(form), models=["von_bertalanffy", form], age_at_length=150)


@pytest.mark.parametrize(
    ("form", "shape", "expected"),
    [
        ("von_bertalanffy", 1, 200 - 155 * np.exp(-0.2 * AGES)),
        ("gompertz", 0, 200 * (45 / 200) ** np.exp(-0.2 * AGES)),
        ("logistic", -1, 200 * 45 / (45 + 155 * np.exp(-0.2 * AGES))),
    ],
)
def test_richards_reduces_to_the_three_textbook_curves(form, shape, expected):
    assert_allclose(length(form, AGES, k=0.2), expected, rtol=1e-13)
    assert_allclose(length("richards", AGES, k=0.2, shape=shape), expected, rtol=1e-13)


@pytest.mark.parametrize("b", [-4, -0.008, 0.005, 0.02, 3])
def test_richards_is_linear_in_a_power_of_length(b):
    expected = (200.0**b + (45.0**b - 200.0**b) * np.exp(-0.25 * AGES)) ** (1 / b)
    assert_allclose(length("richards", AGES, shape=b), expected, rtol=1e-12)


def test_richards_is_smooth_through_gompertz():
    """b ln(L / L∞) is the cumulant function of a Bernoulli variable, whose cumulants give the derivatives at 0."""
    p, x = np.exp(-0.25 * 3), np.log(45 / 200)
    slope = jax.grad(
        lambda b: jax.numpy.log(GROWTH["richards"].length(3.0, truth("richards") | {"shape": b}))
    )
    found = jax.jit(jax.vmap(jax.value_and_grad(slope)))(np.array([-1e-9, 0, 1e-9]))
    expected = [p * (1 - p) * x**2 / 2, p * (1 - p) * (1 - 2 * p) * x**3 / 3]
    assert_allclose(np.transpose(found), [expected] * 3, rtol=1e-7)


def test_growth_cessation_is_the_integral_of_a_logistic_rate():
    halved = np.log(np.expm1(0.6 * 155 / 12)) / 0.6
    gains = [quad(lambda a: 12 / (1 + np.exp(0.6 * (a - halved))), 0, age)[0] for age in AGES]
    assert_allclose(length("growth_cessation", AGES), 45 + np.array(gains))


@pytest.mark.parametrize("form", GROWTH)
def test_a_curve_rises_from_birth_to_linf_and_can_be_inverted(form):
    curve, values, lengths = GROWTH[form], truth(form), length(form, AGES)
    assert [lengths[0], length(form, 500.0)] == pytest.approx([45, 200])
    assert (np.diff(lengths) > 0).all()
    assert_allclose(curve.age(lengths, values), AGES, atol=1e-9)
    assert curve.age(40, values) < 0
    assert_allclose(curve.age(np.array([200, 250, np.nan]), values), [np.inf, np.inf, np.nan])
    for name in values.keys() & curve.parameters:  # a dropped draw stays dropped
        assert np.isnan(curve.age(100, values | {name: np.nan}))
    if curve.linf_through:
        own = {name: values[name] for name in curve.own_parameters}
        assert curve.linf_through(lengths[2], lengths[3], 7, **own) == pytest.approx(200)


@pytest.mark.slow
@pytest.mark.parametrize("form", GROWTH)
def test_a_fit_recovers_simulated_truth_and_prefers_the_true_curve(form):
    result = fitted(form)
    assert result.healthy
    for name in GROWTH[form].parameters:
        row = result.row(name, model=form)
        assert row.estimate == pytest.approx(truth(form)[name], abs=3 * row.se)
    assert result.value("aicc_weight", model=form) > 0.99
    assert length(form, result.row("age_at_length", model=form).estimate) == pytest.approx(150, abs=1.5)


@pytest.mark.parametrize("form", IN_R)
def test_a_fit_matches_r(form):
    estimates, errors, aic = IN_R[form]
    rows = pd.DataFrame([fitted(form).row(name, model=form) for name in GROWTH[form].parameters])
    assert_allclose(rows["estimate"], estimates, rtol=1e-5)
    assert_allclose(rows["se"], errors, rtol=0.05)
    assert fitted(form).value("aic", model=form) == pytest.approx(aic, abs=1e-4)


@pytest.mark.parametrize("form", GROWTH)
def test_the_page_has_every_parameter(form):
    page, result = page_of("growth"), fitted(form)
    finding, table = next(iter(page.findings(result))), next(iter(page.tables(result))).rows
    assert f"the {GROWTH[form].title} curve" in finding
    assert all(trait.label in finding for trait in GROWTH[form].parameters.values())
    filled = table.set_index("Curve").loc[GROWTH[form].title] != ""
    assert filled.sum() == len(GROWTH[form].parameters) + len(["Group", "AICc", "Weight"])


@pytest.mark.parametrize("form", GROWTH)
def test_another_analysis_takes_the_curve_fitted_or_typed(form):
    def lorenzen(growth):
        weight = {"coefficient": 5e-6, "exponent": 3}
        return sk.estimate_mortality(growth=growth, weight=weight, max_age=20, methods="lorenzen").value(
            "m", age=5
        )

    values = {name: truth(form)[name] for name in GROWTH[form].parameters}
    assert lorenzen({"form": form, **values}) == pytest.approx(3 * (5e-3 * length(form, 5) ** 3) ** -0.288)
    draws = {name: fitted(form).value(name, model=form).draws for name in values}
    assert_allclose(lorenzen(fitted(form)).draws, 3 * (5e-3 * length(form, 5, **draws) ** 3) ** -0.288)


@pytest.mark.parametrize("form", GROWTH)
def test_a_population_model_takes_the_curve_fitted_or_typed(form):
    def mean_length(growth):
        model = build(stock(growth=growth | {"cv": 0.1}))
        with in_numpy():
            return model.stock.growth.mean_length(model.parameters.central_values(), AGES)[0, 0]

    values = {name: truth(form)[name] for name in GROWTH[form].parameters}
    assert_allclose(mean_length({"form": form, **values}), length(form, AGES))
    estimates = {name: fitted(form).row(name, model=form).estimate for name in values}
    assert_allclose(mean_length({"from": fitted(form)}), length(form, AGES, **estimates))


@pytest.mark.slow
@pytest.mark.long
def test_a_population_model_finds_gompertz_growth_as_a_richards_curve():
    def options(lengths, **growth):
        return stock(growth={"linf": 190, "birth_length": 55, "cv": 0.1, **growth}, lengths=lengths)

    true = sk.fit_population(**options(samples()["lengths"].assign(count=200), form="gompertz", k=0.25))
    lengths = sk.simulate_population(true, seed=1)["lengths"]
    result = sk.fit_population(**options(lengths, form="richards", k="estimate", shape="estimate"))
    found = result.tables["parameters"].set_index("parameter")
    assert result.healthy
    assert abs(found.estimate["shape"]) < 3 * found.se["shape"] < 0.5
    assert found.estimate["k"] == pytest.approx(0.25, abs=3 * found.se["k"])


def test_a_population_model_refuses_what_a_curve_lacks():
    def refused(message, **growth):
        with pytest.raises(sk.InputError, match=message):
            build(stock(growth=growth | {"cv": 0.1}))

    ends = {"birth_length": 45, "old_age": 5, "old_length": 190}
    refused("old_length: is no key", form="growth_cessation", **OWN["growth_cessation"], **ends)
    refused("cannot be reached by a Richards curve", form="richards", k=0.05, shape=-0.5, **ends)
    refused("t0: belongs to von Bertalanffy", form="richards", **OWN["richards"], linf=200, t0=-2)
    richards = {"from": fitted("richards"), "model": "richards"}
    refused("k: should be that of a von_bertalanffy curve", **ENDS, k=richards)
    refused("k: should be that of a von_bertalanffy curve", **ENDS, k={"prior": richards})
    refused("k: should be that of a von_bertalanffy", **richards | {"model": "von_bertalanffy"}, k=richards)


MADE_UP = """
import numpy as np, pandas as pd
from sharkstock.core.inputs import POSITIVE
from sharkstock.curves.growth import END_LENGTHS, GROWTH, GrowthForm, GrowthTrait

GROWTH["hyperbola"] = GrowthForm(
    "hyperbolic",
    lambda age, linf, birth_length, half_age: birth_length + (linf - birth_length) * age / (half_age + abs(age)),
    END_LENGTHS | {"half_age": GrowthTrait("years", POSITIVE, guess=5, label="halfway age", meaning="Halfway to L∞.")},
)

import sharkstock as sk
from sharkstock.report.page import page_of
from sharkstock.study.schema import study_schema
from stocks import build, stock

age = np.arange(300) % 30
table = pd.DataFrame({"age": age, "length": np.random.RandomState(1).normal(45 + 155 * age / (3 + age), 3)})
result = sk.fit_growth(table, models=["gompertz", "hyperbola"], age_at_length=122.5)
assert abs(result.row("age_at_length", model="hyperbola").estimate - 3) < 0.15
assert "halfway age" in next(page_of("growth").findings(result)) and sk.plot(result, "models").axes
half_age = build(stock(growth={"from": result, "cv": 0.1})).stock.growth.settings.half_age.by_sex[0].central
assert half_age == result.row("half_age").estimate and abs(half_age - 3) < 0.2
assert str(study_schema()).count("Halfway to L∞.") == 2  # as a typed curve, and in a population model
"""


@pytest.mark.slow
def test_a_new_curve_takes_one_definition():
    """In a process of its own, as the options are built from the list of curves when they are imported."""
    script = f"import sys; sys.path[:0] = {sys.path!r}\n{MADE_UP}"
    subprocess.run([sys.executable, "-"], input=script.encode(), check=True)


@pytest.mark.parametrize("form", OWN)
def test_an_estimator_of_mortality_takes_only_von_bertalanffys_k(form):
    result = fitted(form)
    taken = sk.estimate_mortality(growth=result, methods="jensen_k").value("m").draws
    assert_allclose(taken, 1.5 * result.value("k", model="von_bertalanffy").draws)
    for growth in ({"from": result, "model": form}, {"form": form, **ENDS, **OWN[form]}):
        with pytest.raises(
            sk.InputError, match=f"should be a von_bertalanffy curve for jensen_k; found {form}"
        ):
            sk.estimate_mortality(growth=growth, methods="jensen_k")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"form": "richards", "k": 0.1}, "growth.shape: is required"),
        ({"k": 0.1, "shape": 1}, "growth.shape: is no key of von_bertalanffy"),
        ({"form": "richards", "k": 0.1, "shape": 40}, "at most 10"),
        ({"form": "growth_cessation", "k": 0.1, **OWN["growth_cessation"]}, "growth.k: is no key"),
    ],
)
def test_a_typed_curve_has_its_own_keys_and_no_others(keys, message):
    with pytest.raises(sk.InputError, match=message):
        sk.estimate_mortality(growth=ENDS | keys)


def test_a_fourth_parameter_needs_a_fourth_age():
    table = simulated("richards").query("age < 3")
    with pytest.raises(sk.InputError, match="7 animals and 4 different ages"):
        sk.fit_growth(table, models="richards")


def test_richards_finds_no_asymptote_in_growth_that_slows_without_limit():
    age = np.arange(300) % 30
    table = pd.DataFrame(
        {"age": age, "length": np.random.RandomState(1).normal(45 * np.sqrt(1 + age / 2), 5)}
    )
    result = sk.fit_growth(table, models="richards")
    assert np.isnan(result.value("linf"))
    assert any("growth with no limit" in check.message for check in result.health)


def test_a_curve_whose_normal_draws_stray_from_the_data_is_bootstrapped():
    vague = simulated("growth_cessation", 60, max_rate=25.0, cessation=0.16)
    result = sk.fit_growth(vague, models="growth_cessation", draws=200)
    assert "refits to bootstrap samples" in " ".join(result.notes)
    assert "bootstrap" not in " ".join(fitted("growth_cessation").notes)
    drawn = GrowthSource(result, {}).curve().length(vague["age"].median(), 200)
    assert np.nanstd(drawn) < 3 * result.value("sd").central / np.sqrt(len(vague))
