import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sharkstock.curves.selectivity import SELECTIVITY, double_normal
from sharkstock.curves.stock_recruit import BEVERTON_HOLT, SURVIVAL_BASED, compensation_from

LENGTHS = np.arange(11.0, 138, 2)


@pytest.mark.parametrize(("beta", "depletion"), [(0.5, 0.061219), (1, 0.247425), (2, 0.497418)])
def test_survival_based_equilibrium(beta, depletion):
    shape = np.log(10), 0.4, beta
    assert SURVIVAL_BASED.depletion_at(5 / 10, *shape) == pytest.approx(depletion, abs=1e-6)
    assert SURVIVAL_BASED.depletion_at(3 / 10, *shape) == 0
    settled = 1.0
    for _ in range(500):
        settled *= 0.5 * SURVIVAL_BASED.survival(settled, *shape)
    assert settled == pytest.approx(depletion, abs=1e-6)


@given(st.floats(0.01, 1), st.floats(0.25, 0.95), st.floats(0.3, 3))
def test_equilibrium_is_the_inverse_of_the_yearly_curve(depletion, strength, beta):
    for curve, shape in [
        (BEVERTON_HOLT, (compensation_from(strength), 1e9)),
        (SURVIVAL_BASED, (2, strength, beta)),
    ]:
        assert curve.depletion_at(1 / curve.survival(depletion, *shape), *shape) == pytest.approx(
            depletion, rel=1e-6
        )


def test_steepness_is_recruitment_at_a_fifth():
    assert 0.2 * BEVERTON_HOLT.survival(0.2, compensation_from(0.6), 1e9) == pytest.approx(0.6)


@pytest.mark.parametrize("curve", [each for each in SELECTIVITY if each.form != "gamma" and each.guess(1, 1)])
def test_selectivity_at_its_guess_is_a_share_that_reaches_one(curve):
    selected = curve.formula(LENGTHS, **curve.guess(70.0, 15.0))
    assert 0 <= selected.min() < 0.2
    assert 0.98 < selected.max() <= 1 + 1e-9


def test_double_normal_is_pinned_at_its_ends_and_falls_below_the_first():
    selected = double_normal(LENGTHS, 70.0, -1.0, 6.0, 5.0, -2.0, 0.5, first_length=13.0)
    first, last = 1 / (1 + np.exp([2, -0.5]))
    assert [selected[0], selected[1], selected[-1]] == pytest.approx(
        [first * (11 / 13) ** 2, first, last], rel=1e-6
    )
