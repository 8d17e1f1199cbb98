"""Automatic derivatives of the objective, to the third, against differences of the order below."""

import numpy as np
import pytest
from stocks import LINE, NET, YEARS, build, design, stock

from sharkstock.core.numerics import jax
from sharkstock.curves.stock_recruit import STOCK_RECRUIT

pytestmark = pytest.mark.slow

RECRUITMENT = {form: {curve.one_of[0]: {"start": 0.5}} for form, curve in STOCK_RECRUIT.items()} | {
    "density_dependent_pups": {"msy_rate": {"start": 0.05}},
    "density_dependent_mortality": {"msy_rate": {"start": 0.06}},
}


def model_of(form, timing, **changes):
    """Two fleets that fish hard, from a fished start, so that every root matters."""
    years = YEARS[:6]
    fleets = {
        "net": {"selectivity": NET | {"l50": {"start": 90}}, "initial_f": {"start": 0.02}},
        "line": {"selectivity": LINE},
    }
    options = {
        "catch": design(year=years, fleet=["net", "line"]).assign(catch=250.0),
        "index": design(year=years, fleet=["line"]).assign(index=np.linspace(1, 0.3, 6), sd_log=0.1),
        "unfished_recruits": {"start": 1e5},
        "mortality": {"start": 0.18},
        "recruitment": {"form": form, **RECRUITMENT[form]},
    }
    return build(stock(fishing=timing, fleets=fleets, **options | changes))


def assert_derivatives_agree(model):
    """Reverse mode gives the first, as in a fit, and forward mode each one after it."""
    start, data = model.parameters.start(), model.data()
    direction = np.random.default_rng(1).uniform(0.5, 1, len(start)) * (-1) ** np.arange(len(start))

    def along(function):
        return lambda at: jax.jvp(function, (at,), (direction,))

    first = jax.value_and_grad(lambda at: model.negative_log_likelihood(at, data))
    every_order = jax.jit(along(along(first)))

    def derivatives(at):
        ((value, gradient), (_, second)), (_, (_, third)) = every_order(at)
        return value, gradient, second, third

    step = 1e-5
    _, gradient, second, third = derivatives(start)
    ahead, behind = derivatives(start + step * direction), derivatives(start - step * direction)
    differences = [(one - other) / (2 * step) for one, other in zip(ahead[:3], behind, strict=False)]
    for automatic, differenced in zip((gradient @ direction, second, third), differences, strict=True):
        assert np.abs(automatic).min() > 1e-4
        np.testing.assert_allclose(automatic, differenced, rtol=1e-5)


# The rest take minutes to compile.
_ALWAYS = [("beverton_holt", "continuous"), ("ricker", "pulse"), ("density_dependent_mortality", "pulse")]


@pytest.mark.parametrize(
    ("form", "timing"),
    [
        pytest.param(form, timing, marks=() if (form, timing) in _ALWAYS else pytest.mark.long)
        for form in RECRUITMENT
        for timing in ("continuous", "pulse")
    ],
)
def test_every_fishing_mode_and_recruitment_form(form, timing):
    assert_derivatives_agree(model_of(form, timing))


def test_popes_approximation():
    assert_derivatives_agree(model_of("beverton_holt", "pope"))


def test_balancing_pup_mortality():
    mortality = {"adult": {"start": 0.18}, "pup": "balance", "pup_until": 3}
    assert_derivatives_agree(model_of("beverton_holt", "pulse", mortality=mortality))
